//! The objects that exist before the code that mentions them runs. They never move, and point to none that does.

use super::{Object, too_large};
use crate::layout::{Header, MOST_FIELDS, Word};
use crate::platform::Region;
use cleat_frontend::Diagnostic;
use cleat_frontend::id::Table;
use cleat_ir::{Atom, Kind, Static, StaticId, Tag};

const STATIC_SPACE: usize = 16 << 30;

pub(crate) struct Statics {
    space: Region,
    top: usize,
    words: Table<StaticId, Word>,
}

impl Statics {
    pub fn new() -> Result<Self, Diagnostic> {
        let space = Region::reserve_up_to(STATIC_SPACE)?;
        Ok(Self { top: space.start(), space, words: Table::default() })
    }

    /// The word of a constant.
    pub fn word(&self, atom: Atom) -> Word {
        match atom {
            Atom::Int(n) => Word::int(n),
            Atom::Immediate(immediate) => Word::immediate(immediate),
            Atom::Static(id) => self.words[id],
            Atom::Var(_) => unreachable!("a variable is no constant"),
        }
    }

    pub fn contains(&self, object: Object<'_>) -> bool {
        (self.space.start()..self.top).contains(&object.address())
    }

    /// Makes those of `all` that it does not have yet.
    pub fn cover(&mut self, all: &Table<StaticId, Static>) -> Result<(), Diagnostic> {
        while let Some(constant) = all.get(self.words.next_id()) {
            let word = self.place(constant)?;
            self.words.push(word);
        }
        Ok(())
    }

    fn place(&mut self, constant: &Static) -> Result<Word, Diagnostic> {
        let header = match constant {
            Static::Float(x) if let Some(word) = Word::float(x.value()) => return Ok(word),
            Static::Float(_) => Header::FLOAT,
            Static::String(bytes) if let Ok(index) = bytes.len().try_into() => {
                Header::new(Tag { kind: Kind::String, index }, 0)
            }
            Static::Object(tag, fields) if fields.len() <= MOST_FIELDS => Header::new(*tag, fields.len()),
            Static::String(_) | Static::Object(..) => return Err(too_large()),
        };
        self.space.commit(self.top + 8 * header.words() + super::OVERREAD)?;
        // SAFETY: there is room, the header suits what follows, and constants need no barrier.
        unsafe {
            let object = Object::begin(self.top, header);
            self.top += 8 * header.words();
            match constant {
                Static::String(bytes) => object.write_bytes(&[bytes]),
                Static::Float(x) => object.write_bytes(&[&x.0.to_ne_bytes()]),
                Static::Object(_, fields) => {
                    fields.iter().enumerate().for_each(|(at, &atom)| object.init(at, self.word(atom)))
                }
            }
            Ok(object.live().word())
        }
    }
}
