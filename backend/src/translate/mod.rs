//! One function of IR to Cranelift IR.

mod arith;
mod calls;
mod control;
mod floats;
mod frames;
mod memory;
mod names;
mod places;
mod stores;
mod strings;
mod switches;

use cleat_frontend::id::Table;
use cleat_ir::analysis::{LiveSet, Liveness};
use cleat_ir::{Atom, BlockId, Body, Callee, Counter, FuncId, Held, Inst, Kind, Op, Tag, Trail, Var};
use cleat_machine::abi::{Meters, Possible, REGISTER_ARGUMENTS, Registers, TRIED, Target, Trap, Unit, encode_prim};
use cleat_machine::layout::{Header, INDIRECTION, OBJECT, Word};
use control::Edges;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, AbiParam, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use places::Places;
use rustc_hash::{FxHashMap, FxHashSet};
use std::mem::offset_of;

/// Never `can_move`: a load of the heap must not cross a collection.
const MEMORY: MemFlagsData = MemFlagsData::trusted();

/// That of a Cleat function with this many parameters.
pub(crate) fn signature(params: usize) -> Signature {
    words(CallConv::Tail, params.min(REGISTER_ARGUMENTS), 1)
}

fn words(convention: CallConv, params: usize, results: usize) -> Signature {
    let word = AbiParam::new(I64);
    Signature { params: vec![word; params], returns: vec![word; results], call_conv: convention }
}

struct Translator<'a> {
    unit: &'a Unit,
    target: &'a Target,
    /// Whether a function can be called directly.
    is_near: &'a dyn Fn(FuncId) -> bool,
    /// That of the machine's routines.
    host_convention: CallConv,
    /// Whether the processor has instructions that round floats.
    can_round: bool,
    builder: FunctionBuilder<'a>,
    liveness: &'a Liveness,
    places: Places,
    edges: Table<BlockId, Edges>,
    /// Whether the current path has checked the stack's limit.
    has_checked_stack: bool,
    /// The start of the heap space that this block has claimed, and how much of it is used.
    claimed: Option<(Value, i32)>,
    /// The last object that was made there.
    newest: Option<Var>,
    /// For a remainder by a power of two: a value that is zero exactly when it is, and cheaper.
    low_bits: FxHashMap<Var, Value>,
    /// The results of [`Op::BoxFloat`], which are seldom pointers.
    boxed_floats: FxHashSet<Var>,
    signatures: FxHashMap<(CallConv, usize, usize), clif::SigRef>,
    traps: FxHashMap<(Trap, Trail), clif::Block>,
    /// That of the instruction being translated.
    trail: Trail,
}

pub(crate) fn function(
    unit: &Unit,
    target: &Target,
    (isa, is_near): (&dyn TargetIsa, &dyn Fn(FuncId) -> bool),
    function: &mut clif::Function,
    context: &mut FunctionBuilderContext,
) {
    let (body, liveness) = (&unit.body, Liveness::of(&unit.body));
    let mut builder = FunctionBuilder::new(function, context);
    let edges = control::find_edges(body);
    let mut translator = Translator {
        places: Places::new(body, &liveness, target.possible, &edges, &mut builder),
        unit,
        target,
        is_near,
        host_convention: isa.default_call_conv(),
        can_round: isa.has_round(),
        builder,
        liveness: &liveness,
        edges,
        has_checked_stack: false,
        claimed: None,
        newest: None,
        low_bits: FxHashMap::default(),
        boxed_floats: FxHashSet::default(),
        signatures: FxHashMap::default(),
        traps: FxHashMap::default(),
        trail: Trail::NONE,
    };
    translator.prologue();
    body.blocks.ids().for_each(|id| translator.block(id));
    translator.write_traps();
    translator.builder.seal_all_blocks();
    translator.builder.finalize(isa.frontend_config());
}

/// Whether garbage may be collected during the instruction, on some path through it.
fn is_safepoint(inst: &Inst, possible: Possible) -> bool {
    inst.op.is_call() || inst.op.may_allocate() || inst.op == Op::Call(Callee::Force) && possible.thunks
}

impl Translator<'_> {
    fn prologue(&mut self) {
        let entry = self.builder.create_block();
        self.builder.append_block_params_for_function_params(entry);
        self.builder.switch_to_block(entry);
        for (index, &param) in self.unit.body.params().iter().enumerate() {
            let value = match self.builder.block_params(entry).get(index) {
                Some(&in_register) => in_register,
                None => self.load_register(offset_of!(Registers, arguments) + 8 * index),
            };
            self.define(param, value, false);
        }
    }

    fn block(&mut self, id: BlockId) {
        if id != Body::ENTRY {
            self.enter(id);
        }
        let (block, possible) = (&self.unit.body.blocks[id], self.target.possible);
        let mut live = self.liveness.across(block, |inst| is_safepoint(inst, possible));
        self.claimed = None;
        for (index, inst) in block.insts.iter().enumerate() {
            self.trail = inst.trail;
            if let Op::Alloc(_) = inst.op {
                self.claim(&block.insts[index..], &mut live[index]);
                self.newest = Some(inst.result);
            } else if is_safepoint(inst, possible) {
                self.claimed = None;
            }
            if let Some(result) = self.inst(inst, &live[index]) {
                self.define(inst.result, result, !inst.op.signature().result.may_be_pointer());
            }
        }
        self.trail = block.trail;
        self.exit(id);
    }

    /// None if the instruction has no result.
    fn inst(&mut self, inst: &Inst, live: &LiveSet) -> Option<Value> {
        let operands = &inst.operands[..];
        Some(match inst.op {
            Op::Arith(arith, check) => {
                self.note_low_bits(inst);
                self.arith(arith, check, operands[0], operands[1])
            }
            Op::Test(test) => self.test(test, operands),
            Op::Bits(operation) => self.bits(operation, operands),
            Op::Float(operation) => self.float(operation, operands),
            Op::BoxFloat => {
                self.boxed_floats.insert(inst.result);
                self.box_float(operands[0], live)
            }
            Op::UnboxFloat => self.unbox_float(operands[0]),
            Op::FloatOfInt => self.float_of_int(operands[0]),
            Op::IntOfFloat => self.int_of_float(operands[0]),
            Op::Length => self.length(operands[0]),
            Op::Load => self.load_element(operands),
            Op::LoadByte => self.load_byte(operands),
            Op::Store(stored) => {
                self.store_element(stored, operands, live);
                return None;
            }
            Op::StoreByte => {
                self.store_byte(operands);
                return None;
            }
            Op::Raised => self.load_register(offset_of!(Registers, raised)),
            Op::Alloc(tag) => self.alloc(tag, operands),
            Op::Field(index) => self.field(operands[0], index, OBJECT),
            Op::Postponed(index) => self.field(operands[0], index, INDIRECTION),
            Op::Contents => self.field(operands[0], 0, INDIRECTION),
            Op::Peek => self.resolve(operands[0], None),
            Op::Call(Callee::Force) => self.resolve(operands[0], self.target.possible.thunks.then_some(live)),
            Op::Call(callee) => self.call(callee, operands, live),
            Op::Try => self.attempt(operands[0], live),
            Op::Prim(prim, site) => self.prim(prim, encode_prim(prim, site), operands, live),
            Op::TryPrim(prim, site) => self.prim(prim, encode_prim(prim, site) | TRIED, operands, live),
            Op::Catch(fault) => {
                let (code, raised) = (self.constant(Trap::Fault(fault).encode(Trail::NONE)), self.value(operands[0]));
                self.store_register(offset_of!(Registers, trap), code);
                self.store_register(offset_of!(Registers, raised), raised);
                return None;
            }
            Op::GetExtra(index) => self.load_register(offset_of!(Registers, arguments) + 8 * index as usize),
            Op::PutExtra(index) => {
                let part = self.value(operands[0]);
                self.store_register(offset_of!(Registers, arguments) + 8 * index as usize, part);
                return None;
            }
            Op::Due(counter, count) => {
                let is_due = self.tick(counter, count);
                self.boolean(is_due)
            }
            Op::Tick(counter, count) => {
                let is_exhausted = self.tick(counter, count);
                self.trap_if(is_exhausted, Trap::Fuel);
                return None;
            }
            Op::SetField(index) => {
                self.set_field(operands[0], index, operands[1]);
                return None;
            }
            Op::BeginThunk => {
                let handlers = self.handlers();
                self.overwrite_unless(handlers, (operands[0], INDIRECTION), Header::plain(Kind::Running, 1), None);
                let thunk = self.value(operands[0]);
                self.builder.ins().iadd_imm_s(thunk, OBJECT as i64 - INDIRECTION as i64)
            }
            Op::FinishThunk(held) => {
                self.overwrite(
                    (operands[0], if held == Held::ByHandle { OBJECT } else { INDIRECTION }),
                    Header::plain(Kind::Evaluated, 1),
                    Some(operands[1]),
                );
                return None;
            }
            Op::ForwardThunk(function) => {
                let header = Header::new(Tag { kind: Kind::Forwarded, index: function.0 }, 1);
                let (top, mark) = (
                    self.builder.ins().get_stack_pointer(I64),
                    self.load_register(offset_of!(Registers, thread.shallow_above)),
                );
                let is_shallow = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, top, mark);
                let waits = self.handlers().map_or(is_shallow, |handlers| {
                    let is_handled = self.builder.ins().icmp_imm_s(IntCC::NotEqual, handlers, 0);
                    self.builder.ins().bor(is_shallow, is_handled)
                });
                self.overwrite_unless(Some(waits), (operands[0], OBJECT), header, Some(operands[1]))
            }
        })
    }

    fn word_of(&self, atom: Atom) -> Option<Word> {
        match atom {
            Atom::Var(_) => None,
            Atom::Int(n) => Some(Word::int(n)),
            Atom::Immediate(immediate) => Some(Word::immediate(immediate)),
            Atom::Static(id) => Some(self.unit.statics[&id]),
        }
    }

    fn constant(&mut self, bits: u64) -> Value {
        self.builder.ins().iconst(I64, bits as i64)
    }

    /// On x86-64 a subtraction takes a wide constant from memory, where an addition first puts it in a register.
    fn subtract_wide(&mut self, value: Value, bits: u64) -> Value {
        let wide = self.constant(bits);
        self.builder.ins().isub(value, wide)
    }

    fn address(&mut self, address: usize) -> Value {
        self.constant(address as u64)
    }

    fn load(&mut self, base: Value, offset: i32) -> Value {
        self.builder.ins().load(I64, MEMORY, base, offset)
    }

    fn load_register(&mut self, offset: usize) -> Value {
        let registers = self.address(self.target.registers);
        self.load(registers, offset as i32)
    }

    fn store_register(&mut self, offset: usize, value: Value) {
        let registers = self.address(self.target.registers);
        self.builder.ins().store(MEMORY, value, registers, offset as i32);
    }

    fn boolean(&mut self, condition: Value) -> Value {
        let (yes, no) = (self.constant(Word::TRUE.0), self.constant(Word::FALSE.0));
        self.builder.ins().select(condition, yes, no)
    }

    /// Gives whether the counter has passed its limit.
    fn tick(&mut self, counter: Counter, count: u32) -> Value {
        let (meters, at) = (self.address(self.target.meters), 8 * counter as i32);
        let old = self.load(meters, offset_of!(Meters, counts) as i32 + at);
        let new = self.builder.ins().iadd_imm_s(old, i64::from(count));
        self.builder.ins().store(MEMORY, new, meters, offset_of!(Meters, counts) as i32 + at);
        let limit = self.load(meters, offset_of!(Meters, limits) as i32 + at);
        self.builder.ins().icmp(IntCC::UnsignedGreaterThan, new, limit)
    }
}
