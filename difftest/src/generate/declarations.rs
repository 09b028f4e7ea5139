//! Declarations. Each ends in `in` or `;`, and leaves its variables in scope.

use super::Generator;
use super::random::when;
use super::scope::ScopeItem;
use super::types::Ty;

/// A way to make a declaration of a size.
type Declare = fn(&mut Generator, usize) -> String;

impl Generator {
    pub fn declaration(&mut self, size: usize) -> String {
        let forms = self.forms;
        let choices: [(usize, Declare); _] = [
            (12, Self::value),
            (when(size > 2, 10), Self::function),
            (when(size > 5, 6), Self::recursion),
            (3, Self::tuple_parts),
            (5, |this, size| this.effect(size) + ";"),
            (if forms.marks || forms.update { 9 } else { 1 }, Self::shadow),
            (when(forms.polymorphism && size > 3, 4), Self::combinator),
            (when(forms.dynamic, 4), Self::unpack),
            (when(forms.dynamic, 2), |this, _| this.new_name()),
            (when(forms.dynamic && size > 5, 2), Self::polymorphic_recursion),
            (when(forms.lazy, 14), Self::lazy),
            (when(forms.open_code && size > 2, 6), Self::name_abstraction),
            (when(forms.update, 3), Self::updating_closure),
            (when(forms.marks, 7), |this, _| this.mark()),
            (when(forms.marks && self.random.percent(15), 3), |this, _| this.shadow_library()),
            (when(forms.extensions, 8), Self::store),
        ];
        self.random.weighted(&choices)(self, size)
    }

    /// Moves a declaration into a library, and gives the import that stands for it.
    pub fn import(&mut self, declaration: &str) -> String {
        let name = format!("library{}.cleat", self.libraries.len());
        self.libraries.push((name.clone(), format!("{}\n", declaration.trim_end_matches(" in"))));
        let import = format!("import \"{name}\" in");
        if self.random.percent(25) { self.import(&import) } else { import }
    }

    pub fn let_variable(&mut self, keyword: &str, name: &str, ty: &Ty, size: usize) -> String {
        let (term, cost) = self.costed(|this| this.expression(ty, size));
        let annotation = if self.random.percent(25) { self.annotation(ty) } else { String::new() };
        self.bind_term(name, ty, cost);
        format!("{keyword} {name}{annotation} = {term} in")
    }

    fn value(&mut self, size: usize) -> String {
        let ty = self.any_type();
        let name = self.name_for(&ty);
        self.let_variable("let", &name, &ty, size)
    }

    fn function(&mut self, size: usize) -> String {
        let count = self.random.weighted(&[(10, 1), (8, 2), (4, 3), (1, 5), (1, 7), (1, 11)]);
        let parameters: Vec<_> =
            (0..count).map(|_| if count > 3 && self.random.percent(60) { Ty::Int } else { self.any_type() }).collect();
        let ty = Ty::fun(&parameters, self.any_type());
        let name = self.name_for(&ty);
        self.let_variable("let", &name, &ty, size + count)
    }

    /// Binds again a variable that is in scope.
    pub fn shadow(&mut self, size: usize) -> String {
        let bound: Vec<_> = self.scope.variables().iter().filter_map(|item| item.binds.clone()).collect();
        let bound: Vec<_> = bound
            .into_iter()
            .filter(|(name, ty)| name != "n" && !name.contains('.') && !matches!(ty, Ty::Forall(..)))
            .collect();
        if bound.is_empty() {
            return self.value(size);
        }
        let (name, ty) = self.random.pick(&bound);
        self.let_variable("let", &name, &ty, size)
    }

    /// Library names are the outermost binders, so a packet's can be rebound.
    fn shadow_library(&mut self) -> String {
        let definitions = [
            "let show_int (x : int) = show_int (x / 2) in",
            "let print (line : string) = print (\">\" ++ line) in",
            "let string_length (line : string) = 1 + string_length line in",
        ];
        self.random.pick(&definitions).into()
    }

    fn tuple_parts(&mut self, size: usize) -> String {
        let parts: Vec<_> = (0..self.random.between(2, 3)).map(|_| self.any_type()).collect();
        let term = self.expression(&Ty::Tuple(parts.clone()), size);
        let mut taken = Vec::new();
        let patterns: Vec<_> = parts.iter().map(|part| self.pattern(part, 0, &mut taken)).collect();
        format!("let ({}) = {term} in", patterns.join(", "))
    }

    /// One of the polymorphic functions that programs are usually made of.
    fn combinator(&mut self, _: usize) -> String {
        let (a, b) = (Ty::var("a"), Ty::var("b"));
        let (list, fun) = (
            |ty: &Ty| Ty::list(ty.clone()),
            |from: &[&Ty], to: &Ty| Ty::fun(&from.iter().copied().cloned().collect::<Vec<_>>(), to.clone()),
        );
        let (name, ty, definition) = self.random.pick(&[
            (
                "rec map",
                fun(&[&fun(&[&a], &b), &list(&a)], &list(&b)),
                "(g : a -> b) (l : list a) : list b = match l with [] => [] | h :: t => g h :: map g t end",
            ),
            (
                "rec fold",
                fun(&[&fun(&[&b, &a], &b), &b, &list(&a)], &b),
                "(g : b -> a -> b) (s : b) (l : list a) : b = match l with [] => s | h :: t => fold g (g s h) t end",
            ),
            (
                "rec foldr",
                fun(&[&fun(&[&a, &b], &b), &list(&a), &b], &b),
                "(g : a -> b -> b) (l : list a) (s : b) : b = match l with [] => s | h :: t => g h (foldr g t s) end",
            ),
            (
                "rec keep",
                fun(&[&b, &fun(&[&a], &Ty::Bool), &list(&a)], &list(&a)),
                "(s : b) (g : a -> bool) (l : list a) : list a = \
                 match l with [] => [] | h :: t => if g h then h :: keep s g t else keep s g t end",
            ),
            (
                "rec zip",
                fun(&[&list(&a), &list(&b)], &list(&Ty::Tuple(vec![a.clone(), b.clone()]))),
                "(l : list a) (k : list b) : list (a * b) = \
                 match (l, k) with (h :: t, s :: o) => (h, s) :: zip t o | _ => [] end",
            ),
            (
                "twice",
                fun(&[&fun(&[&a], &a), &fun(&[&a], &b), &a], &b),
                "(g : a -> a) (k : a -> b) (s : a) = k (g (g s))",
            ),
            ("apply", fun(&[&a, &fun(&[&a], &b)], &b), "(s : a) (g : a -> b) = g s"),
            ("first", fun(&[&a, &b], &a), "(s : a) = fun (_ : b) => s"),
        ]);
        let ty = Ty::Forall("a".into(), Ty::Forall("b".into(), ty.into()).into());
        self.scope.add(ScopeItem { cost: 40, ..ScopeItem::variable(name.trim_start_matches("rec "), &ty) });
        format!("let {name} @a @b {definition} in")
    }
}
