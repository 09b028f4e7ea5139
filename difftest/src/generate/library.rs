//! Calls of the predeclared library, and modules of the program's own.

use super::Generator;
use super::scope::{Scope, ScopeItem};
use super::types::Ty;
use crate::draft::optional;

impl Generator {
    pub fn library_call(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let (element, wanted) = (self.any_type(), ty.clone());
        let key = if element.is_printable() { element.clone() } else { Ty::String };
        let (list, keys, step) = (
            Ty::list(element.clone()),
            Ty::list(key.clone()),
            Ty::fun(&[wanted.clone(), element.clone()], wanted.clone()),
        );
        let mut calls = vec![
            ("List.fold_left $ $ $", vec![step.clone(), wanted.clone(), list.clone()]),
            ("Array.fold_left $ $ (Array.of_list (List.rev $))", vec![step.clone(), wanted.clone(), list.clone()]),
            ("Stream.fold_left $ $ (Stream.take 3 (List.to_seq $))", vec![step, wanted.clone(), list.clone()]),
            (
                "Option.value (Map.find_opt $ (Map.add $ $ Map.empty)) $",
                vec![key.clone(), key.clone(), wanted.clone(), wanted.clone()],
            ),
            (
                "let !table = Hashtbl.create 1 in Hashtbl.replace table $ $; Option.value (Hashtbl.find_opt table $) $",
                vec![key.clone(), wanted.clone(), key.clone(), wanted.clone()],
            ),
            ("let !queue = Queue.create () in Queue.add $ queue; Queue.pop queue", vec![wanted.clone()]),
            ("List.nth [$, $] (Random.int 2)", vec![wanted.clone(), wanted.clone()]),
            ("snd ($, $)", vec![element.clone(), wanted.clone()]),
        ];
        match ty {
            Ty::Int => calls.push(("Set.cardinal (Set.of_list $)", vec![keys])),
            Ty::Bool => calls.push(("List.mem $ $", vec![key, keys])),
            Ty::String => calls.extend([
                ("String.concat \",\" (String.words (String.uppercase_ascii $))", vec![Ty::String]),
                ("let !text = Buffer.create 1 in Buffer.add_string text $; Buffer.add_char text 'x'; Buffer.contents text", vec![Ty::String]),
            ]),
            Ty::Data(super::types::LIST, made) => {
                calls.push(("List.map $ $", vec![Ty::fun(&[element], (**made).clone()), list]));
                calls.extend(made.is_printable().then(|| ("List.sort compare $", vec![wanted])));
            }
            _ if ty.is_printable() => calls.push(("min $ $", vec![wanted.clone(), wanted])),
            _ => {}
        }
        calls.reverse();
        let (text, operands) = self.random.pick_early(&calls);
        self.cost += 60;
        // The call keeps its values in a list or table.
        self.needs_ascriptions |= !text.starts_with("snd") && operands.iter().any(Ty::has_subtypes);
        let mut pieces = text.split('$');
        let mut call = format!("({}", pieces.next()?);
        for (operand, after) in operands.iter().zip(pieces) {
            let value = self.rerun(operand, size / operands.len());
            call += &(self.ascribed(&value, operand) + after);
        }
        Some(self.ascribed(&(call + ")"), ty))
    }

    /// Makes a module of a few values, and gives its import.
    pub fn module(&mut self) -> String {
        let (file, types) = (format!("module{}.cleat", self.modules.len()), [self.closed_type(), self.closed_type()]);
        // A patch sees the frames of a module under other names than its own code does.
        let sites = self.update_sites.len();
        let declare =
            |this: &mut Self, name, ty| format!("{}\n", this.let_variable("let", name, ty, 5).trim_end_matches(" in"));
        let text = self.in_scope(Scope::default(), |this| {
            declare(this, "_own", &Ty::Int) + &declare(this, "first", &types[0]) + &declare(this, "second", &types[1])
        });
        self.update_sites.truncate(sites);
        self.modules.push((file.clone(), text));
        self.scope.add(ScopeItem { cost: 30, ..ScopeItem::variable("Own.first", &types[0]) });
        self.scope.add(ScopeItem { cost: 30, ..ScopeItem::variable("second", &types[1]) });
        optional(format!("import \"{file}\" as Own (second) in\n"))
    }
}
