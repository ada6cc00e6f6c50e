/* The memory behind dpi_bench.sv's reference. DPI-C passes an array of bytes as a plain pointer. */
#include "polarharq_codec.h"

static struct polarharq_workspace workspace;
static struct polarharq_process processes[16];

#ifdef __cplusplus /* as Verilator compiles it */
extern "C"
#endif
int reference_receive(int process, int round, int new_data, const int8_t *llrs, uint8_t *payload)
{
    return polarharq_receive(&workspace, &processes[process], 0, round, new_data, llrs, payload, NULL);
}
