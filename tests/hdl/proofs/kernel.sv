// f and g against their definition on integers, for every pair of LLRs of every width.
module proof (input clk, input [4:0] bits, input [14:0] a_size, b_size, input a_sign, b_sign, g, hard, minus, used);
  wire [14:0] size;
  wire [1:0] negative;
  wire sign;
  kernel dut (
`ifdef STAGED
    .clk(clk), .rst(1'b0), .minus(minus), .used(used),
`endif
    .bits(bits), .a_size(a_size), .a_sign(a_sign), .b_size(b_size), .b_sign(b_sign), .g(g), .hard(hard),
    .size(size), .sign(sign), .negative(negative)
  );

  function signed [17:0] value(input minus, input [17:0] magnitude);
    value = minus ? -magnitude : magnitude;
  endfunction

`ifdef STAGED
  reg [31:0] pair = 0;
  always @(posedge clk) pair <= {a_sign, a_size, b_sign, b_size};
  always @* if (!used) unused_is_zero: assert (size == 0);
`else
  wire [31:0] pair = {a_sign, a_size, b_sign, b_size};
  always @* assume (used && !minus);
`endif
  wire [14:0] a_abs = pair[30:16], b_abs = pair[14:0], least = a_abs < b_abs ? a_abs : b_abs;
  wire signed [17:0] a = value(pair[31], a_abs), b = value(pair[15], b_abs);
  wire signed [17:0] out = value(sign, size), limit = (1 << (bits - 1)) - 1;
  wire signed [17:0] sum = b + a, difference = b - a, exact = minus ? difference : sum;
  wire differ = (a < 0) != (b < 0);

  always @* begin
    assume (2 <= bits && bits <= 16 && a_abs <= limit && b_abs <= limit && (g || !minus));
    if (used) begin
      if (g) g_is_the_saturated_sum: assert (out == (exact > limit ? limit : exact < -limit ? -limit : exact));
      if (!g && !hard) f_is_min_sum: assert (out == value(differ, least));
      if (!g && hard) hard_f_keeps_the_decisions: assert ((out < 0) == differ && size == (least | 1));
    end
    negative_is_the_decision_of_g: assert (negative == {difference < 0, sum < 0});
  end
endmodule
