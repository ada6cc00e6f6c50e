// Each place of the sorter holds the entry of that rank in a stable sort of all entries since the clear.
// The prover picks any one entry, and its rank is counted here from the definition: the earlier entries
// whose metric is no larger, and the later ones whose metric is smaller. Nothing is popped, or else assumed.
module proof (input clk, rst, clear, pick, input [19:0] entry);
  localparam SIZE = `SIZE, BITS = 20, METRIC = 11;  // an entry: its metric, `dead`, and its path
  wire [SIZE*BITS-1:0] entries;
  sorter dut (.clk(clk), .rst(rst), .i(entry), .clear(clear), .pop(1'b0), .entries(entries));

  (* anyconst *) reg [BITS-1:0] watched;
  wire [METRIC-1:0] metric = entry[METRIC-1:0], own = watched[METRIC-1:0];
  reg [SIZE:0] count = 1, rank = 1;  // one-hot, and they stop at SIZE
  reg entered = 0;
  always @(posedge clk) begin : counting
    reg [SIZE:0] c, r;
    reg e;
    {c, r, e} = rst || clear ? {{2{{SIZE{1'b0}}, 1'b1}}, 1'b0} : {count, rank, entered};
    if (!rst && !entry[METRIC]) begin
      if (!c[SIZE]) c = c << 1;
      if (pick && !e && entry == watched) e = 1;
      else if ((e ? metric < own : metric <= own) && !r[SIZE]) r = r << 1;
    end
    {count, rank, entered} <= {c, r, e};
  end

  wire [SIZE-1:0] filled, in_order, is_watched, no_larger;
  genvar n;
  for (n = 0; n < SIZE; n = n + 1) begin : place
    wire [BITS-1:0] held = entries[n*BITS+:BITS], previous = entries[(n ? n - 1 : 0)*BITS+:BITS];
    assign filled[n] = !held[METRIC];
    assign in_order[n] = previous[METRIC-1:0] <= held[METRIC-1:0];
    assign is_watched[n] = held == watched;
    assign no_larger[n] = held[METRIC-1:0] <= own;
  end

  wire [SIZE-1:0] first_count = count - 1, first_rank = rank - 1;
  always @* begin
    counts: assert ($onehot(count) && $onehot(rank));
    fills_a_place_for_each_entry: assert (filled == first_count);
    is_sorted: assert (&(in_order | ~filled));
    if (entered) holds_each_entry_at_its_rank: assert ((rank[SIZE-1:0] & ~(filled & is_watched)) == 0);
    // Induction must know the places ahead of the watched entry.
    keeps_the_least: assert ((filled & no_larger & (entered ? first_rank : -1)) == first_rank);
  end
endmodule
