//! Contexts: terms with one hole, whose type is the hole's. They pass a value through one feature.

use crate::draft::{Size, optional, replaceable};
use crate::generate::Generator;
use crate::generate::random::{Choice, Random, when};
use crate::generate::types::Ty;

/// In an untyped program, any of these may be put round a term, and any of the next round that.
const BUILDERS: [(&str, &str); 6] =
    [("", ""), ("(", ", 0)"), ("(\"ab\", ", ")"), ("[", "]"), ("Some(", ")"), ("(fun _ => ", ")")];
const DESTRUCTORS: [(&str, &str); 11] = [
    ("(show_int ", ")"),
    ("(print ", ")"),
    ("(parse_int ", ")"),
    ("(string_length ", ")"),
    ("(string_byte ", ")"),
    ("(string_slice ", ")"),
    ("(", " 0)"),
    ("(", ".1)"),
    ("(1 + ", ")"),
    ("(if ", " then 0 else 1)"),
    ("(match ", " with h :: _ => h end)"),
];

impl Generator {
    /// Up to `most` contexts round `hole`, which needs no brackets and is written once.
    pub(super) fn contexts(&mut self, hole: String, ty: &Ty, most: usize) -> String {
        (0..self.random.between(1, most)).fold(hole, |inner, _| self.context(&inner, ty))
    }

    /// Seeds for [`context_from`](Self::context_from). A chain of few kinds of context reaches limits that a mixed one does not.
    pub(super) fn context_kinds(&mut self) -> Vec<u64> {
        (0..self.random.weighted(&[(5, 1), (3, 2), (2, 12)])).map(|_| self.random.below(1 << 30) as u64).collect()
    }

    fn context(&mut self, hole: &str, ty: &Ty) -> String {
        let kind = self.random.below(1 << 30) as u64;
        self.context_from(&[kind], hole, ty)
    }

    pub(super) fn context_from(&mut self, kinds: &[u64], hole: &str, ty: &Ty) -> String {
        self.made = 0;
        let (forms, v, kind) = (self.forms, self.fresh_name(), self.random.pick(kinds));
        let choices: [Choice<Self, String>; _] = [
            (8, &|_| format!("(let {v} = {hole} in {v})")),
            (3, &|this| format!("(let {v} = {hole} in {})", this.after_declarations(2, |_| v.clone()))),
            (3, &|this| format!("(let {v} = {} in {hole})", this.part(&Ty::Int))),
            (2, &|this| format!("({}{hole})", optional(this.effect(0) + "; "))),
            (10, &|this| this.combine(ty, 0, false, &|_, _| hole.into())),
            (3, &|this| format!("((fun {} => {v}) {hole})", this.typed_name(&v, ty))),
            (4, &|_| format!("(let {v} = fun () => {hole} in {v} ())")),
            (3, &|this| format!("(({}, {hole}).2)", this.part(&Ty::Int))),
            (2, &|this| format!("(match [{hole}] with [{v}] => {v} | _ => {} end)", this.introduce(ty, 0))),
            (1, &|_| format!("(match Some({hole}) with Some({v}) => {v} end)")),
            (3, &|this| format!("(if {} > 0 then {hole} else {})", Self::opaque(1), this.introduce(ty, 0))),
            (when(*ty == Ty::Int, 2), &|_| format!("(parse_int (show_int {hole}))")),
            (when(*ty == Ty::Int, 1), &|_| format!("(string_byte (\"abc\", {hole} % 2 + 1))")),
            (when(*ty == Ty::String, 4), &|_| format!("(string_slice ({hole} ++ \"pads\", 1, 4))")),
            (when(forms.handlers, 4), &|this| format!("(try {hole} catch {})", this.introduce(ty, 0))),
            (when(forms.handlers, 1), &|_| format!("(try error catch {hole})")),
            (when(forms.lazy, 12), &|_| format!("(lazy {v} = {hole} in {v})")),
            (when(forms.polymorphism, 3), &|this| {
                format!("((fun @t{v} ({v} : t{v}) => {v}) @{} {hole})", this.written(ty))
            }),
            (when(forms.dynamic, 5), &|this| {
                let (written, other) = (this.written(ty), this.introduce(ty, 0));
                format!("(typecase {hole} : {written} of {v} : {written} => {v} else {other})")
            }),
            (when(forms.dynamic, 3), &|this| {
                let written = this.written(ty);
                format!("(unpack t{v}, {v} = pack int, (0, {hole}) as exists t{v}. t{v} * {written} in {v}.2)")
            }),
            (when(forms.open_code, 5), &|_| format!("(!code {{| {hole}}})")),
            (when(forms.open_code, 7), &|this| {
                let annotation = this.annotation(ty);
                format!("(!(rebinding {{| #H{annotation} := {hole}}} |> code {{{v}{annotation} as #H | {v}}}))")
            }),
            (when(forms.marks, 4), &|this| this.scoped(|this| format!("({}{hole})", optional(this.mark() + " ")))),
            (when(forms.marks, 4), &|_| format!("(mark O in unmarshal O (marshal O {hole}))")),
            (when(!self.scope.marks.is_empty(), 6), &|this| {
                let mark = this.random.pick(&this.scope.marks);
                format!("(unmarshal {mark} (marshal {mark} {hole}))")
            }),
            (when(forms.update, 4), &|this| format!("({}{hole})", optional(this.update() + "; "))),
            (when(forms.update, 3), &|this| format!("(let {v} = {hole} in {}{v})", optional(this.update() + "; "))),
            (when(forms.unbind, 8), &|this| format!("(unbind {{| {hole}}}{})", this.rebinders(0))),
            (when(forms.unbind, 6), &|this| format!("({hole}{})", this.rebinders(0))),
            (when(forms.unbind, 4), &|_| format!("(unbind {{{v} | {v}}}.[{v} := {hole}])")),
            // Most of these are stuck, which ends a program unless the hole never gives a value.
            (when(!forms.typed, if matches!(self.large.size, Some(Size::Fuel(_))) { 50 } else { 4 }), &|this| {
                let wrap = |text: &str, (before, after): (&str, &str)| format!("{before}{text}{after}");
                wrap(&wrap(hole, this.random.pick(&BUILDERS)), this.random.pick(&DESTRUCTORS))
            }),
        ];
        replaceable(Random::new(kind).weighted(&choices)(self))
    }
}
