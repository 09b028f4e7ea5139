//! The library's functions, and `++`.

use crate::vm::{Failed, Failure, Fallible, Vm};
use crate::word::Word;
use cleat_frontend::{Builtin, MAX_INT, MIN_INT};
use cleat_host::messages;
use cleat_ir::{Prim, Site};

impl Vm<'_> {
    pub(super) fn library(&mut self, prim: Prim, site: Site, [a, b, c]: [Word; 3]) -> Fallible<Word> {
        let index = |word: Word| usize::try_from(word.as_int()).ok();
        match prim {
            Prim::Print => {
                self.host.console.print(a.object().bytes()).map(|()| Word::UNIT).map_err(|error| self.fail(error))
            }
            Prim::ReadLine => {
                let line = self.host.console.read_line().map_err(|error| self.fail(error))?;
                self.string(&[&line])
            }
            Prim::ShowInt => self.string(&[a.as_int().to_string().as_bytes()]),
            Prim::ParseInt => self.parse_int(a.object().bytes(), site),
            Prim::Arg => match index(a).and_then(|index| self.host.arguments.get(index)) {
                Some(argument) => self.string(&[argument]),
                None => Err(self.bad_argument(Builtin::Arg, site)),
            },
            Prim::StringOfByte => match u8::try_from(a.as_int()) {
                Ok(byte) => self.string(&[&[byte]]),
                Err(_) => Err(self.bad_argument(Builtin::StringOfByte, site)),
            },
            Prim::StringSlice => match index(b).zip(index(c)).and_then(|(from, to)| a.object().bytes().get(from..to)) {
                Some(slice) => self.string(&[slice]),
                None => Err(self.bad_argument(Builtin::StringSlice, site)),
            },
            Prim::Concat => self.string(&[a.object().bytes(), b.object().bytes()]),
            _ => unreachable!("{prim:?} is not of the library"),
        }
    }

    pub fn string(&mut self, parts: &[&[u8]]) -> Fallible<Word> {
        self.make_string(parts).ok_or_else(|| self.fail(messages::out_of_heap(&self.host.limits)))
    }

    fn bad_argument(&mut self, function: Builtin, site: Site) -> Failed {
        self.fail_at(messages::bad_argument(function), site)
    }

    fn parse_int(&mut self, text: &[u8], site: Site) -> Fallible<Word> {
        let (sign, digits) = text.strip_prefix(b"-").map_or((1, text), |digits| (-1, digits));
        if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
            return Err(self.bad_argument(Builtin::ParseInt, site));
        }
        let value =
            digits.iter().try_fold(0i64, |n, digit| n.checked_mul(10)?.checked_add(sign * i64::from(digit - b'0')));
        value
            .filter(|n| (MIN_INT..=MAX_INT).contains(n))
            .map(Word::int)
            .ok_or_else(|| self.raise(Failure::Overflow(site)))
    }
}
