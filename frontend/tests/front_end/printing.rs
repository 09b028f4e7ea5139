//! Printed terms check again to the same terms.

use crate::support::*;
use cleat_frontend::*;
use std::collections::HashMap;
use std::fmt::Write;

/// A description of a term that does not depend on its ids, and owes nothing to the printer.
struct Dump<'s> {
    store: &'s Store,
    numbers: HashMap<String, usize>,
}

impl Dump<'_> {
    fn of(store: &Store, program: &Program) -> String {
        let (mut dump, mut text) = (Dump { store, numbers: HashMap::new() }, String::new());
        for thread in &program.threads {
            store.for_each_subterm(thread.body, |_, term| {
                writeln!(text, "{}", dump.expand(&format!("{term:?}"))).unwrap()
            });
        }
        text + &dump.expand(&format!("{:?}", program.ty))
    }

    fn expand(&mut self, debug: &str) -> String {
        let (mut text, mut pieces) = (String::new(), debug.split_inclusive(['(', ')', ' ', '[']).peekable());
        while let Some(piece) = pieces.next() {
            text += piece;
            let is_id = ["TermId(", "TypeId(", "VarId(", "TypeVar(", "NameVar("].contains(&piece);
            let (true, Some(id)) = (is_id, pieces.peek().and_then(|next| next.strip_suffix(')')?.parse().ok())) else {
                continue;
            };
            pieces.next();
            let count = self.numbers.len();
            text += &match piece {
                "TermId(" => String::new(),
                "TypeId(" => self.expand(&format!("{:?}", self.store.types[TypeId(id)])),
                _ => self.numbers.entry(format!("{piece}{id}")).or_insert(count).to_string(),
            };
            if piece == "VarId(" {
                let Binder { name, ty, .. } = self.store.binders[VarId(id)];
                let name = name.map(|name| self.store.text(name)).filter(|name| !name.starts_with("_'"));
                text += &self.expand(&format!(" {name:?} {ty:?}"));
            }
        }
        text
    }
}

pub fn assert_round_trip(store: &mut Store, program: &Program) {
    // No text can spell the operations of "std/io", or bind the values of a module.
    if program.features.io
        || store.binders.values().any(|binder| binder.name.is_some_and(|name| store.text(name).contains('.')))
    {
        return;
    }
    let text = print_program(store, program).unwrap();
    let again = accepted(store, &text);
    assert_eq!(Dump::of(store, &again), Dump::of(store, program), "printed as:\n{text}");
}

#[test]
fn conformance_programs_survive_printing() {
    let mut printed = 0;
    for path in conformance_files() {
        let mut store = Store::default();

        if let Some(program) = check_file(&mut store, &path, None).ok().filter(|it| !it.discipline.has_levels()) {
            assert_round_trip(&mut store, &program);
            printed += 1;
        }
    }
    assert!(printed > 200, "only {printed} programs were printed");
}

#[test]
fn awkward_programs_survive_printing() {
    for text in [
        "fun @a (x : a) => fun @a (y : a) => let z = x in (y, z)",
        "fun @int => fun (x : int) => let n = 1 in (x, n)",
        "fun #a => let c = code {x : int as #a | x} in fun #a => let d = c in d",
        "match [] with x :: _ => x + 1 | [] => 0 end",
        "let (x, y) = error in if y then x ++ \"\\x00\\xff'\" else x",
        "(error : string) == error",
        "match (rebinding {| #X : int := 1} : rebinding {| ..}) with r => r end",
        "fun #a => rebinding {| #a : forall t. t -> t := fun @t x => x, #N : forall t. t -> t := fun @t x => x}",
        "let _'1 = 5 in (fun (a, b) => a + b + _'1) (1, 2)",
        "match [1] with ([] | [_]) as short if true => short | (1 | 2) :: rest => rest | long => long end",
        "new t = int let f (x : t) = x let g : t -> t = f in typecase g : t -> t of h : int -> t => 1 else 2",
        "(if true then () else ()); ((); (let x = 1 in - (-x) - -1))",
        "type a x y = A(y, b x) and b x = B(a x int) | C(forall z. z -> x) in A(1, C(fun @z _ => true))",
        "match [[1]] with (x :: _) :: _ => x | _ => 0 end",
        "mark M in match unmarshal M error with (a, b) => a + b end",
    ] {
        let mut store = Store::default();
        let program = accepted(&mut store, text);
        assert_round_trip(&mut store, &program);
    }
}

#[test]
fn types_that_double_are_printed_with_aliases() {
    let lets: String = (0..60).map(|n| format!("let x{} = (x{n}, x{n}) ", n + 1)).collect();
    let mut store = Store::default();
    let program = accepted(&mut store, &format!("type t = T in fun @a (v : a) => let x0 = (v, T) {lets} in 0"));
    let text = print_program(&store, &program).unwrap();
    assert!(text.len() < 20_000, "{} bytes", text.len());
    assert_eq!(accepted(&mut store, &text).ty, program.ty);
}

#[test]
fn an_open_term_is_checked_again_in_another_store() {
    let mut store = Store::default();
    let program = accepted(
        &mut store,
        "type box a = Box(a) channel c : int
         in fun @t (#n != #N) (v : t) =>
           code {k : int as #n | fun (p, q) => print p; (Box(v), k + q, c, code {y : t as #n | y})}",
    );
    let mut closure = None;
    store.for_each_subterm(program.threads[0].body, |_, term| {
        if let Term::Code(_, body) = term {
            closure.get_or_insert(*body);
        }
    });
    let free = free_variables(&store, closure.unwrap());
    assert_eq!((free.library, free.channels.len(), free.parameters.len()), (vec![Builtin::Print], 1, 2));
    let mut printer = Printer::new(&store);
    let term = printer.term(closure.unwrap(), &free.variables[1..]).unwrap();
    let text = format!("{}in {term}", printer.declarations());
    insta::assert_snapshot!(text);

    let mut receiver = Store::default();
    let declarations = accepted(&mut receiver, "channel c : int in 0").declarations;
    let (t, n) = (receiver.symbol("t"), receiver.symbol("n"));
    let entries =
        vec![ScopeEntry::Type(receiver.type_vars.push(t)), ScopeEntry::Name(receiver.name_vars.push(n), [].into())];
    let mut scope = Scope { declarations, entries, ..Scope::default() };
    for (name, ty) in [("v", "t"), ("k", "code {| int}")] {
        let file = add(&mut receiver, ty);
        let (ty, name) = (check_type(&mut receiver, file, &scope).unwrap(), Some(receiver.symbol(name)));
        let var = receiver.binders.push(Binder { name, ty, span: Span { file, start: 0, end: 1 } });
        scope.entries.push(ScopeEntry::Variable(var));
    }
    let file = add(&mut receiver, &text);
    let fragment = check_printed(&mut receiver, file, &scope, None).unwrap();
    assert_eq!(show_type(&receiver, fragment.ty), "string * int -> box t * int * chan int * code {#n : t | t}");
    let Term::Fun(parameter, _) = receiver.terms[fragment.term] else { panic!("not a function") };
    assert_eq!(receiver.binders[parameter].name, None);

    scope.declarations = Default::default();
    assert!(check_printed(&mut receiver, file, &scope, None).unwrap_err().message.contains("channel `c`"));
}

#[test]
fn a_program_that_uses_nothing_predeclared_reads_none_of_it() {
    let mut store = Store::default();
    accepted(&mut store, "type t = A | B(list int) let f (x : t) = x == A in print (show_int (string_length \"a\"))");
    assert_eq!(store.files.len(), 1);
}
