//! Every size at which lowering, the optimiser, the machine or the back end starts to work in another way.
//!
//! None changes a program's meaning. Each has a low value too, for `--low-thresholds`, which lets a
//! small program reach the code on both of its sides. Sizes of code are in instructions.

use crate::MAX_ARITY;

macro_rules! thresholds {
    ($($(#[$doc:meta])* $name:ident: $ty:ty = $usual:expr, $low:expr;)*) => {
        #[derive(Clone, Copy, Debug)]
        pub struct Thresholds {
            $($(#[$doc])* pub $name: $ty,)*
        }

        impl Thresholds {
            pub const USUAL: &Self = &Self { $($name: $usual,)* };
            pub const LOW: &Self = &Self { $($name: $low,)* };
        }
    };
}

thresholds! {
    // Lowering.
    /// The size at which a function goes on in another. It bounds what later passes cost.
    piece_size: usize = 1500, 48;
    /// How many nested abstractions become one function.
    most_parameters: usize = MAX_ARITY - 1, 7;
    /// A wider object is filled a run of fields to a function, so that few values are live.
    widest_allocation: usize = 256, 6;
    /// A closure with this many fields reads what it only passes on from one shared pack.
    most_passed_on: usize = 32, 3;
    /// Up to this many strings of a match are compared one by one.
    longest_string_chain: usize = 2, 1;
    /// A longer list is built backwards, a run of elements to a function, and then reversed.
    longest_list: usize = 64, 3;
    /// The switch on a larger data type has a default instead of a case for each constructor.
    most_cases: u32 = 64, 3;
    /// How far into an argument lowering looks to see that it has no effect.
    deepest_inert_argument: u32 = 3, 1;
    /// How many references a `for` passes from turn to turn as values.
    most_carried: usize = 8, 2;
    /// How many type arguments are followed to the abstraction that they meet.
    longest_type_spine: usize = 16, 2;
    /// To the exposure analysis, the parts of a tuple from this one on are alike.
    last_distinct_part: u8 = 7, 1;
    /// How far the exposure analysis unfolds the types of values from outside.
    steps_per_foreign_type: usize = 64, 4;
    /// How often it goes round before it gives up, and takes every closure to be within reach of code from outside.
    most_exposure_rounds: u32 = 24, 8;
    /// How deep inside other calls it looks for islands. A call that is one counts four times.
    deepest_island: u32 = 8, 5;
    /// How many islands may each have a copy of one local function.
    most_local_copies: u32 = 3, 2;

    // Lowering of lambda terms. Sizes are in nodes.
    /// How much of a term one function takes on.
    most_term_work: usize = 250, 8;
    /// Beyond this many, the oldest variables of a closure move to a shared chain.
    most_flat_captures: usize = 31, 3;
    /// The smallest argument without binders that is built as a graph of thunks.
    smallest_data: u32 = 48, 7;
    /// How deep constant constructors are made inside each other at once.
    deepest_constant: u32 = 64, 2;

    // The optimiser.
    /// A larger function runs as it was lowered.
    largest_optimised: usize = 4000, 400;
    /// A larger function is not looked at for the sake of its callers.
    largest_callee: usize = 500, 60;
    /// How far down the call graph one request may lead.
    deepest_callee: u32 = 6, 3;
    /// How often the simplifier runs again while it finds something.
    rounds: usize = 3, 2;
    /// Inlining a function of this size makes the caller no larger.
    tiny_callee: usize = 6, 4;
    /// The largest function that is inlined without a reason.
    small_callee: usize = 64, 32;
    /// The same, if its closure or some argument is known, so that much of it should fold.
    promising_callee: usize = 160, 48;
    /// The caller's size beyond which only tiny functions are inlined.
    most_cost: usize = 300, 80;
    /// How many inlined instructions one run of the simplifier may look at.
    most_effort: usize = 4000, 300;
    /// How many inlined calls may lie inside one another.
    deepest_inlining: u32 = 400, 8;
    /// The largest recursive function that is inlined into itself.
    largest_unrolled: usize = 24, 20;
    /// A `for` with constant bounds and so many turns is written out.
    most_unrolled_turns: usize = 8, 3;
    /// How often a closure that calls another like itself is inlined into itself.
    deepest_unrolling: u32 = 3, 2;
    /// The most instructions that are tried out in place of a thunk or call.
    longest_attempt: usize = 14, 10;
    /// How many calls deep they are.
    deepest_attempt: u32 = 4, 3;
    /// How far into chains and rebindings a variant's assumptions go.
    deepest_assumption: u32 = 3, 2;
    /// The most functions that one `try` has copied, so that they return their errors.
    most_twins: usize = 24, 4;
    /// The most parameters of a function that also applies its result.
    most_raised_arity: usize = 8, 4;
    /// How many thunks and closures one thunk may make itself, in place of capturing them.
    most_absorbed: usize = 6, 3;
    /// Keeps specialisation finite; further requests get the general function.
    most_variants: u32 = 24, 3;
    /// The longest block that is copied for a path on which its exit is decided.
    longest_copied: usize = 5, 3;
    /// The same, for a path that knows a closure which the block applies.
    longest_copied_for_call: usize = 12, 8;
    /// The caller's size at which that stops.
    most_cost_for_call: usize = 120, 40;
    /// The widest object that crosses a join in parts.
    widest_unboxed: usize = 8, 3;
    /// The widest tuple that crosses a call in parts.
    widest_spread: usize = 4, 3;
    /// How many cases a path remembers having ruled out at one switch.
    most_excluded: usize = 6, 2;
    /// How far back along a path facts are looked for.
    most_facts: usize = 200, 16;
    /// The largest function that has its loop twice: with its tests made beforehand, and as it was.
    largest_doubled_loop: usize = 200, 80;
    /// How many of the nearest comparisons bound an integer.
    most_bounds: usize = 32, 3;

    // Tiers. Counts are of calls.
    /// A program of this size is optimised at once: that is cheap, and code that runs once often knows the closures
    /// that hot code should be specialised on.
    small_program: usize = 2500, 0;
    /// Until lowered bytecode is optimised.
    warm: i32 = 100, 1;
    /// Until the arguments of optimised bytecode are sampled, and as many again until it is compiled.
    hot: i32 = 1000, 2;
    /// Larger code is not optimised from the start again once it is hot, but only finished.
    largest_redone: usize = 200, 12;
    /// How often the machine looks for native code, every quarter of `hot`, before it waits for it.
    polls: u32 = 2000, 0;
    /// How often a hot function gives way to a variant for the closures at hand.
    most_redirections: u8 = 2, 2;
    /// Whether every closure is taken to be worth that.
    specialises_eagerly: bool = false, true;
    /// How many objects the shape of one closure describes.
    most_described_objects: usize = 400, 8;
    /// How many more for each piece of open code among them.
    described_per_open_code: usize = 16, 4;
    /// A closure whose open code has more nodes than this is compiled apart from what calls it.
    largest_open_piece: usize = 4000, 12;
    /// How many closures of open code it describes inside one another.
    deepest_description: usize = 1000, 3;
    /// How large it may be as a tree. Comparing or hashing it costs that.
    most_described_nodes: usize = 10_000, 32;
    /// A wider object is left out of it.
    widest_described_object: usize = 32, 5;
    /// How far into a closure the machine looks for code that its function does not know.
    deepest_hidden_code: u32 = 4, 2;

    // The machine.
    /// In bytes. It fits the second-level cache, and grows up to 64 times.
    smallest_nursery: usize = 256 << 10, 1 << 10;
    /// In bytes. A larger old space is compacted where it is, and not copied.
    largest_copied_heap: usize = 48 << 20, 4 << 10;
    /// In bytes, and more than 32. Such an array or string never moves once it is old.
    smallest_unmoved: usize = 32 << 10, 40;
    /// In bytes, and no less. Such an array is old from the start: it would fill any nursery, and so be copied at once.
    smallest_born_old: usize = 16 << 20, 64;
    /// In bytes. With less of the stack in use, native code does not forward thunks.
    shallow_stack: usize = 32 << 10, 768;
    /// How many native frames lie between two barriers.
    barrier_spacing: usize = 256, 3;
    /// A larger frame of bytecode lists its live registers.
    largest_masked_frame: u32 = 64, 6;
    /// A segment is compacted when it has this many entries more than twice what it kept last time.
    segment_slack: usize = 192, 2;
    /// The same where `marshal` and `unmarshal` search it.
    segment_slack_with_marks: usize = 16, 2;
    /// A value under more segments than this has them merged into one.
    most_separate_segments: usize = 2, 1;
    /// How many objects that hold code are looked at, to see that it is inert or that its frames hide others.
    most_inspected: usize = 32, 12;
    /// How many frames are looked at for that.
    most_hiding_frames: usize = 256, 16;
    /// How far the log is searched entry by entry, before its index is asked.
    longest_frame_search: usize = 64, 2;
    /// Under a time limit, how many calls and turns of loops pass between two looks at the clock.
    ticks_per_clock_reading: u64 = 256, 2;

    // The back end.
    /// Longer code without a loop is compiled quickly rather than well.
    longest_well_compiled: usize = 700, 40;
    /// The same with a loop.
    longest_well_compiled_loop: usize = 6000, 120;
    /// Up to this many cases of a switch are tested one by one.
    longest_test_chain: usize = 4, 2;
    /// The fewest cases that a jump table has.
    smallest_jump_table: usize = 12, 3;
    /// With more live variables than this, a rare call does not keep them in registers.
    most_kept_in_registers: usize = 24, 3;
    /// More equal fields of an object are stored by a loop.
    longest_unrolled_fill: usize = 64, 4;
    /// In bytes, unless the processor's reach is less. A farther call goes through the table.
    farthest_direct_call: usize = usize::MAX, 8 << 10;
}

impl Thresholds {
    /// For lambda terms. They are simplified before they are lowered, and every `match` in them keeps a general
    /// call beside it, so inlining finds little and costs much. They also make many more calls for the same work.
    pub const LAMBDA: &Self = &Self {
        largest_callee: 24,
        deepest_callee: 2,
        rounds: 1,
        small_callee: 12,
        promising_callee: 16,
        most_variants: 0,
        most_raised_arity: 0,
        most_absorbed: 0,
        most_redirections: 0,
        warm: 10_000,
        hot: 5000,
        ..*Self::USUAL
    };
}
