//! Lambda terms for the fuzzer.
//!
//! A term that is drawn blindly is mostly trivial or endless. So a term is made for a *sort* of encoded data,
//! from forms that mostly keep to their sorts, and now and then a part is drawn blindly after all.

use super::{Question, TermCase};
use crate::draft::{Draft, optional, replaceable};
use crate::generate::Random;
use cleat_frontend::Strategy;
use cleat_lambda::Format;

/// A definition may use those before it.
const LIBRARY: [(&str, &str); 16] = [
    ("T", r"\t e. t"),
    ("F", r"\t e. e"),
    ("Y", r"\f. (\x. f (x x)) (\x. f (x x))"),
    ("Z", r"\f. (\x. x x) (\x. f (\v. x x v))"),
    ("2", r"\f x. f (f x)"),
    ("mul", r"\m n f. m (n f)"),
    ("pred", r"\n f x. n (\g h. h (g f)) (\u. x) (\u. u)"),
    ("zero", r"\z s. z"),
    ("succ", r"\n z s. s n"),
    ("plus", r"\m n. m n (\p. succ (plus p n))"),
    ("even", r"Z (\even n. n T (\p. even p F T))"),
    ("cons", r"\h t z. z h t"),
    ("map", r"\f l. l (\h t _. cons (f h) (map f t)) F"),
    ("rev", r"Z (\rev done l. l (\h t _. rev (\z. z h done) t) done) F"),
    ("take", r"\n l. n F (\p. l (\h t _ z. z h (take p t)) F)"),
    ("4", "2 2"),
];

/// In a form, `$N` is a term of the sort `N`, and `%N` binds a variable of it for the rest of the form, which
/// `#0`, `#1`… then repeat. The first forms of a sort have no parts.
struct Sort {
    letter: char,
    names: [&'static str; 4],
    leaves: usize,
    forms: &'static [&'static str],
}

#[rustfmt::skip]
const SORTS: [Sort; 5] = [
    // Church numerals.
    Sort { letter: 'N', names: ["m", "n", "k", "x"], leaves: 4, forms: &[
        "2", "4", r"\f x. x", r"\f x. f x", r"mul $N $N", r"pred $N", r"\f x. $N f ($N f x)", r"\f x. f ($N f x)",
        r"$S (\f x. x) (\%S. $N)", r"$N (\%N. $N) $N", "$N 2",
    ] },
    // Booleans.
    Sort { letter: 'B', names: ["a", "b", "c", "x"], leaves: 4, forms: &[
        "T", "F", r"\x y. x", r"\x y. y", "$B F T", r"\t e. $B e t", r"$N (\_. F) T", "even $S", r"$L (\%B %L _. $B) $B",
    ] },
    // Scott numerals.
    Sort { letter: 'S', names: ["i", "j", "p", "x"], leaves: 3, forms: &[
        "zero", "succ zero", r"\z s. s (\z s. z)", "succ $S", r"\z s. s $S", "plus $S $S", "$N succ zero", r"$S $S (\%S. $S)",
        r"Y (\r %S. #0 $S (\%S. succ (r #1))) $S", r"(\w. w w) (\w %S. #0 zero (\%S. plus $S (w w #1))) $S",
        r"let r = \%S. #0 $S (\%S. r #1) in r $S",
    ] },
    // Lists of booleans.
    Sort { letter: 'L', names: ["l", "xs", "ys", "x"], leaves: 2, forms: &[
        "F", "cons T F", "cons $B $L", r"\z. z $B $L", r"map (\%B. $B) $L", "rev $L", "take $S $L",
        r"$L (\%B %L _. $L) $L", r"take $S (let more = cons $B more in more)", r"take $S (Y (\more z. z $B more))",
    ] },
    // Anything.
    Sort { letter: 'A', names: ["x", "y", "f", "z"], leaves: 2, forms: &[
        r"\x. x", "T", r"\%A. $A", r"\%A %A. $A", r"\%A. #0 $A $A", "$A $A", "$A $A $A", r"\%A. #0 #0", "$N", "$B", "$S", "$L",
        r"\%A. #0 $N $S $L", r"\%A %A %A %A u v w. w $A u $A $A v $A",
    ] },
];

/// Forms of any sort, which `@` stands for.
const COMMON: [&str; 9] = [
    "$B $@ $@",
    r"(\%@. $@) $@",
    r"let %N = $N in $@",
    r"let %L = $L; %B = $B; in $@",
    r"(\%S %A. $@) $S $A",
    r"let g = \%@ %B. $@ in g (g $@ $B) $B",
    r"(\pair. pair (\%@ %S. $@)) (\z. z $@ $S)",
    r"(\%N %B %S %L %A u v. $@) $N $B $S $L $A T F",
    r"T $@ ((\w. w w) (\w. w w))",
];

const FREE: [&str; 3] = ["x", "free", "x1"];

struct Generator<'r> {
    random: &'r mut Random,
    /// Each with its sort.
    scope: Vec<(&'static str, char)>,
    is_closed: bool,
}

impl Generator<'_> {
    fn term(&mut self, letter: char, size: usize) -> String {
        let letter = if self.random.percent(3) { 'A' } else { letter };
        let sort = sort(letter);
        let is_visible = |&(index, &(name, sort)): &(usize, &(&str, char))| {
            (sort == letter || letter == 'A') && self.scope[index + 1..].iter().all(|&(inner, _)| inner != name)
        };
        let mut variables: Vec<_> =
            self.scope.iter().enumerate().filter(is_visible).map(|(_, &(name, _))| name).collect();
        if !self.is_closed && (letter == 'A' || self.random.percent(5)) {
            variables.push(self.random.pick(&FREE));
        }
        let text = if !variables.is_empty() && self.random.percent(if size == 0 { 75 } else { 10 }) {
            return replaceable(self.random.pick(&variables).into());
        } else if size == 0 {
            self.random.pick(&sort.forms[..sort.leaves]).into()
        } else if self.random.percent(30) {
            let form = self.random.pick(&COMMON[..]).replace('@', &letter.to_string());
            self.fill(&form, size)
        } else {
            let form = self.random.pick(&sort.forms[sort.leaves..]);
            self.fill(form, size)
        };
        replaceable(format!("({text})"))
    }

    fn fill(&mut self, form: &str, size: usize) -> String {
        let (outer, parts) = (self.scope.len(), form.matches('$').count().max(1));
        let (mut text, mut characters) = (String::new(), form.chars());
        let (mut bound, mut brackets, mut defined) = (Vec::new(), Vec::new(), None);
        while let Some(character) = characters.next() {
            match character {
                '$' => {
                    let share = self.random.below(2 * (size - 1) / parts + 1).min(size - 1);
                    text += &self.term(characters.next().unwrap_or('A'), share);
                    self.scope.extend(defined.take());
                }
                '%' => {
                    let letter = characters.next().unwrap_or('A');
                    let is_free = |name: &&str| !bound.contains(name);
                    let names: Vec<_> = sort(letter).names.into_iter().chain(["q"]).filter(is_free).collect();
                    let name = self.random.pick(&names);
                    bound.push(name);
                    text += name;
                    // A definition that used its own name would be recursive.
                    if characters.as_str().starts_with(" =") {
                        self.scope.push((name, '-'));
                        defined = Some((name, letter));
                    } else {
                        self.scope.push((name, letter));
                    }
                }
                '#' => text += bound[characters.next().and_then(|digit| digit.to_digit(10)).unwrap_or(0) as usize],
                _ => text.push(character),
            }
            if character == '(' {
                brackets.push(self.scope.len());
            } else if character == ')' {
                self.scope.truncate(brackets.pop().unwrap_or(outer));
            } else if text.ends_with(" in ") && form.contains(r" = \") {
                self.scope.truncate(brackets.last().copied().unwrap_or(outer));
            }
        }
        self.scope.truncate(outer);
        text
    }

    /// With the library round it, either as definitions or as arguments.
    fn whole(&mut self, body: &str) -> String {
        let as_redex = self.random.percent(30);
        LIBRARY.iter().rev().fold(body.into(), |body: String, (name, definition)| {
            if as_redex && !definition.contains(&format!("({name} ")) {
                let [body, definition] = [&body, *definition].map(|part| replaceable(format!("({part})")));
                replaceable(format!(r"((\{name}. {body}) {definition})"))
            } else {
                optional(format!("let {name} = {definition} in ")) + &body
            }
        })
    }
}

fn sort(letter: char) -> &'static Sort {
    SORTS.iter().find(|sort| sort.letter == letter).unwrap_or(&SORTS[SORTS.len() - 1])
}

/// One term a line.
pub(crate) fn generate(random: &mut Random, strategy: Strategy) -> Draft {
    let question = random.weighted(&[
        (5, Question::NamedForm),
        (2, Question::NormalForm),
        (2, Question::Size),
        (3, Question::Equal),
        (2, Question::RunOnBits),
        (1, Question::RunOnBytes),
    ]);
    let (letter, size) = (random.pick(&['N', 'B', 'S', 'L', 'A', 'A']), random.between(3, 24));
    let is_closed = matches!(question, Question::RunOnBits | Question::RunOnBytes) || random.percent(50);
    let mut generator = Generator { random, scope: Vec::new(), is_closed };
    let forms: &[&str] = match question {
        Question::NormalForm | Question::NamedForm | Question::Size => &["$@"],
        Question::Equal => &["$@", "$@"],
        Question::RunOnBits => &[r"\%L. $L"],
        Question::RunOnBytes => &[r"map (\%L. $B (map (\%B. $B) #0) (rev #0))"],
    };
    let bodies = forms.iter().map(|form| generator.fill(&form.replace('@', &letter.to_string()), size));
    let mut bodies: Vec<_> = bodies.collect();
    if question == Question::Equal && generator.random.percent(40) {
        bodies[1] = format!(r"(\same. F {} same) {}", bodies[1], bodies[0]);
    }
    let source = bodies.iter().map(|body| generator.whole(body) + "\n").collect();
    let term = TermCase::new(Format::Lam, question == Question::Equal, question);
    Draft { source, term: Some((term, strategy)), ..Draft::default() }
}
