// Both uses of `saturate`, for every channel width: on a byte from the port, and on the sum of two LLRs.
module proof (input [3:0] bits, input signed [7:0] raw, input signed [8:0] sum);
  wire signed [7:0] clipped, combined;
  saturate dut (.bits(bits), .raw(raw), .sum(sum), .clipped(clipped), .combined(combined));

  wire signed [9:0] limit = (1 << (bits - 1)) - 1;

  function signed [9:0] clip(input signed [9:0] x, input signed [9:0] most);
    clip = x > most ? most : x < -most ? -most : x;
  endfunction

  always @* begin
    assume (2 <= bits && bits <= 8);
    a_byte_is_clipped: assert (clipped == clip(raw, limit));
    if (-2 * limit - 2 <= sum && sum <= 2 * limit + 1) a_sum_is_clipped: assert (combined == clip(sum, limit));
  end
endmodule
