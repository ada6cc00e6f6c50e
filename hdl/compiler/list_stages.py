"""The stages of a list engine's pipeline, each named once. A stage is a cycle, counted from a pass's issue.

They are those of a pass of one path. The paths of a list follow each other a cycle apart.
"""

from amaranth.utils import exact_log2

from polarharq.hdl.compiler.config import WIDEST_LEAF
from polarharq.hdl.compiler.stages import RAM

ISSUE = 0  # the pass knows the path that it goes on from, and reads that one's record and nodes
TURN = ISSUE - 1  # it looks that path up among the survivors
FETCHED = TURN - 1  # the instruction has come from its block RAM, and its burst of passes may begin
FETCH = FETCHED - RAM  # the program is read
CURSOR = FETCH - 1  # where the list stands in its program
PICK = CURSOR - 1  # one of the lists that are ready is picked
WAKE = PICK - 1  # a list is marked as ready

LOOK = ISSUE + 1  # the holder of its parent is picked, and its bits and words are read
READ = LOOK + 1  # the parent's LLRs and the stored partial sums are read
PARENT = READ + RAM  # the LLRs come from the frame, or from an inner node
COMPARE = PARENT + 1  # their magnitudes are added and subtracted
COMPUTE = COMPARE + 1  # f or g
CHILD = COMPUTE + 1  # the child's LLRs go to their store, or down the chain of halvings
LEAF = CHILD + exact_log2(WIDEST_LEAF)  # the leaf's LLRs, whichever its size

STATE = LOOK + RAM  # all that has arrived
FLIPPED = STATE + 1  # the survivor's bits are flipped in that leaf's codeword
ADOPTED = FLIPPED + 1  # that codeword joins the path's bits
STORE = ADOPTED + 2  # they are stored as a word of inputs

RECALL = STATE + 3  # a word of decided bits is read for a move
RECALLED = RECALL + RAM + 1  # it has come from its block RAM, and the crossbar picks from it
GATHER = RECALLED + 1  # they join those gathered so far
KNOWN = GATHER + 2  # the codeword of the leaf's known bits
SAVE = KNOWN + 1  # the path's bits are stored for its next pass

COST_LATENCY = 7
PRICED = LEAF + COST_LATENCY  # what the leaf costs the path
OFFER = PRICED + 1  # the path, with its new metric, enters the sorter
SORT_LATENCY = 2  # from the last path's offer until the best one leaves the sorter
FORK_LATENCY = 3  # from a fork's first input to its first output

ANCESTOR = RAM + 3  # cycles to find the slot that holds a word of a path's result
PATH_RESULT = 1 + ANCESTOR + RAM + 1  # and to read that word, with a register each way to the engines

SPACING = SAVE + 1 - LOOK
"""The least number of cycles between the passes of one path in two instructions."""

assert ADOPTED + 1 == COMPUTE, "a survivor's codeword must be there for the partial sums of its next g"
assert KNOWN <= LEAF, "known bits must be there to flip the leaf's signs"
assert max(CHILD + 1 - READ, STORE - RECALL) < SPACING, "a pass must find what the one before it stored"
