// f and g against their definition on integers, for every pair of LLRs of every width.
module proof (input [4:0] bits, input [14:0] a_size, b_size, input a_sign, b_sign, g, hard);
  wire [14:0] size;
  wire [1:0] negative;
  wire sign;
  kernel dut (
    .bits(bits), .a_size(a_size), .a_sign(a_sign), .b_size(b_size), .b_sign(b_sign), .g(g), .hard(hard),
    .size(size), .sign(sign), .negative(negative)
  );

  function signed [17:0] value(input minus, input [17:0] magnitude);
    value = minus ? -magnitude : magnitude;
  endfunction

  wire signed [17:0] a = value(a_sign, a_size), b = value(b_sign, b_size), out = value(sign, size);
  wire signed [17:0] limit = (1 << (bits - 1)) - 1, sum = b + a, difference = b - a;
  wire [14:0] least = a_size < b_size ? a_size : b_size;
  wire differ = (a < 0) != (b < 0);

  always @* begin
    assume (2 <= bits && bits <= 16 && a_size <= limit && b_size <= limit);
    if (g) g_is_the_saturated_sum: assert (out == (sum > limit ? limit : sum < -limit ? -limit : sum));
    if (!g && !hard) f_is_min_sum: assert (out == value(differ, least));
    if (!g && hard) hard_f_keeps_the_decisions: assert ((out < 0) == differ && size == (least | 1));
    negative_is_the_decision_of_g: assert (negative == {difference < 0, sum < 0});
  end
endmodule
