// The skid buffer is a queue of two words, so it loses, repeats and reorders nothing. The source may do
// anything, the sink may stall for ever, and reset may come in any cycle.
module proof (input clk, rst, i_valid, o_ready, input [7:0] i_word);
  wire i_ready, o_valid;
  wire [7:0] o_word;
  skid dut (
    .clk(clk), .rst(rst), .i__valid(i_valid), .i__ready(i_ready), .i__payload(i_word),
    .o__valid(o_valid), .o__ready(o_ready), .o__payload(o_word)
  );

  reg [1:0] count = 0;
  reg [7:0] oldest, second;
  wire push = i_valid && i_ready, pop = o_valid && o_ready;
  wire [1:0] staying = count - pop;
  always @(posedge clk) begin
    count <= rst ? 0 : staying + push;
    if (pop) oldest <= second;
    if (push && staying == 0) oldest <= i_word;
    if (push && staying == 1) second <= i_word;
  end

  // Induction must know the word that no port shows during a stall.
  (* hierconn *) wire [7:0] \dut.spare ;

  always @* begin
    offers_while_it_holds_a_word: assert (o_valid == (count != 0));
    takes_while_it_has_room: assert (count <= 2 && i_ready == (count < 2));
    if (o_valid) offers_the_oldest_word: assert (o_word == oldest);
    if (count == 2) keeps_the_second_word: assert (\dut.spare == second);
  end
endmodule
