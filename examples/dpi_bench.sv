/* Checks the generated receiver against the C codec through DPI-C, on random packets and rounds.
   From the project's folder, for any spec with the default ports and two or more processes:

   $ polarharq generate table1 -o build/dpi
   $ polarharq generate table1 -o build/dpi --language c
   $ verilator-cli --binary --output-split 0 -Wno-lint -Wno-fatal --Mdir build/dpi/obj -CFLAGS -I.. \
       examples/dpi_bench.sv build/dpi/polarharq_rx.v \
       $PWD/examples/dpi_bench.c $PWD/build/dpi/polarharq_codec.c
   $ build/dpi/obj/Vdpi_bench
*/
`timescale 1ns / 1ps

module dpi_bench;
  localparam int BLOCKS = 200, PROCESSES = 2, LONGEST = 4096;
  typedef byte block_t[LONGEST];  // a bit or an LLR a byte

  // The codec's own calls, and one of dpi_bench.c, which holds the HARQ state.
  import "DPI-C" function int polarharq_payload_bits(int unsigned code);
  import "DPI-C" function int polarharq_rounds(int unsigned code);
  import "DPI-C" function int polarharq_length(int unsigned code, int unsigned round);
  import "DPI-C" function int polarharq_encode(
    int unsigned code, int unsigned round, input block_t payload, output block_t bits);
  import "DPI-C" function int reference_receive(
    int process_number, int round, int new_data, input block_t llrs, output block_t payload);

  logic clk = 0, rst = 1, s_valid = 0, s_ready, s_last, m_valid, m_last;
  logic [63:0] s_data;
  logic [15:0] s_user, m_user;
  logic [7:0] m_data;
  always #5 clk = !clk;

  polarharq_rx receiver (
    .clk, .rst,
    .s_axis_tvalid(s_valid), .s_axis_tready(s_ready), .s_axis_tdata(s_data), .s_axis_tlast(s_last),
    .s_axis_tuser(s_user),
    .m_axis_tvalid(m_valid), .m_axis_tready(1'b1), .m_axis_tdata(m_data), .m_axis_tlast(m_last),
    .m_axis_tuser(m_user),
    .s_axil_awvalid(1'b0), .s_axil_wvalid(1'b0), .s_axil_arvalid(1'b0)
  );

  // The bench drives and looks between the rising edges.
  task automatic send(logic [15:0] user, block_t llrs, int count);
    for (int first = 0; first < count; first += 8) begin
      @(negedge clk);
      for (int i = 0; i < 8; i++) s_data[8*i+:8] = llrs[first+i];
      {s_valid, s_last, s_user} = {1'b1, first + 8 >= count, user};
      #1 while (!s_ready) @(negedge clk);
    end
    @(negedge clk) s_valid = 0;
  endtask

  task automatic check(int block, logic [15:0] user, block_t payload, int count);
    for (int first = 0; first < count; first += 8) begin
      do @(negedge clk); while (!m_valid);
      for (int i = 0; i < 8 && first + i < count; i++)
        if (m_data[i] !== payload[first+i][0])
          $fatal(1, "block %0d: payload bit %0d differs", block, first + i);
    end
    if (!m_last || m_user !== user) $fatal(1, "block %0d: tuser is %h, not %h", block, m_user, user);
  endtask

  initial begin
    block_t payloads[PROCESSES], bits, llrs, expected;
    int acks, verdict;
    @(negedge clk) rst = 0;
    for (int block = 0; block < BLOCKS; block++) begin
      // Rounds come in any order, so some are repeated, some lost and some late.
      automatic int number = block % PROCESSES, round = $urandom_range(polarharq_rounds(0), 1);
      automatic bit new_data = block < PROCESSES || $urandom_range(2) == 0;
      automatic int length = polarharq_length(0, round);
      if (length > LONGEST) $fatal(1, "raise LONGEST to %0d", length);
      if (new_data) foreach (bits[i]) payloads[number][i] = byte'($urandom_range(1));
      if (polarharq_encode(0, round, payloads[number], bits) < 0) $fatal(1, "the encoder refused");
      for (int i = 0; i < length; i++)
        llrs[i] = byte'((bits[i] ? -8 : 8) + $urandom_range(20) - $urandom_range(20));

      verdict = reference_receive(number, round, new_data, llrs, expected);
      if (verdict < 0) $fatal(1, "the reference refused: %0d", verdict);
      fork
        send({3'd0, new_data, 4'(round), 4'd0, 4'(number)}, llrs, length);
        check(block, {3'd0, verdict[0], 4'(round), 4'd0, 4'(number)}, expected, polarharq_payload_bits(0));
      join
      acks += verdict;
    end
    $display("%0d blocks as in the C codec, %0d of them with ACK", BLOCKS, acks);
    $finish;
  end

  initial #(64'd1_000_000 * BLOCKS) $fatal(1, "the receiver hangs");
endmodule
