//! Declarations of types and channels.

use super::{Checker, TypeName, Value};
use crate::core::DataShape;
use crate::syntax::ast::{self, Ident, TypeBody, TypeDef};
use crate::{
    Channel, CtorId, DataId, Diagnostic, ErrorKind, Fallible, QUALIFIER_PREFIX, Referent, Symbol, Type, TypeDefinition,
    TypeId,
};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The data types of a group, each with its variants or fields.
fn data_types<'a>(group: &'a [TypeDef<'a>]) -> impl Iterator<Item = (&'a TypeDef<'a>, &'a [ast::Variant<'a>])> {
    group.iter().map(|def| (def, def.body.members())).filter(|(_, members)| !members.is_empty())
}

fn is_record(def: &TypeDef) -> bool {
    matches!(def.body, TypeBody::Record(_))
}

impl<'a> Checker<'a, '_> {
    pub(super) fn bind_primitive_types(&mut self) {
        let parameter = self.store.types.intern(Type::Bound(0));
        let primitives = [
            ("int", 0, Type::Int),
            ("bool", 0, Type::Bool),
            ("string", 0, Type::String),
            ("unit", 0, Type::Unit),
            ("list", 1, Type::Data(DataId::LIST, [parameter].into())),
            ("marsh", 1, Type::Marsh(parameter)),
            ("chan", 1, Type::Chan(parameter)),
        ];
        for (name, parameters, body) in primitives {
            let definition = TypeDefinition { parameters, body: self.store.types.intern(body) };
            self.written.primitives.push((self.store.symbol(name), definition));
            self.types.bind(self.store.symbol(name), TypeName::Declared(definition));
        }
    }

    pub(super) fn declare_types(&mut self, group: &'a [TypeDef<'a>]) -> Fallible<()> {
        self.require_distinct(group.iter().map(|def| def.name), "type")?;
        let variants = data_types(group).filter(|(def, _)| !is_record(def)).flat_map(|(_, all)| all);
        self.require_distinct(variants.map(|variant| variant.name), "constructor")?;
        for (_, fields) in data_types(group).filter(|(def, _)| is_record(def)) {
            self.require_distinct(fields.iter().map(|field| field.name), "field")?;
        }
        // The group's ids depend on its shapes, which mention the group. So it is read twice.
        self.written.in_declaration = true;
        let shapes = self.scoped(|checker| checker.read_group(group, DataId::in_group))?;
        let first = self.store.declare_group(shapes);
        let shapes = self.read_group(group, |member| DataId(first.0 + member))?;
        for def in group {
            let definition = match (def.body, self.types.get(def.name.value)) {
                (TypeBody::Alias(_), _) if self.untyped() => continue,
                (TypeBody::Alias(body), _) => self.expand_alias(def, body)?,
                (_, Some(&TypeName::Declared(definition))) => definition,
                _ => continue,
            };
            self.declare_type(def.name, definition)?;
        }
        self.written.in_declaration = false;
        for (member, ((def, members), shape)) in data_types(group).zip(shapes).enumerate() {
            let ctors = self.store.data_types[DataId(first.0 + member as u32)].ctors();
            for ((variant, (_, fields)), ctor) in members.iter().zip(shape.ctors).zip(ctors) {
                self.store.ctors[ctor].fields = fields;
                if !is_record(def) {
                    self.store.note_definition(variant.name.span, Referent::Ctor(ctor));
                    let name = self.beside(def.name.value, variant.name);
                    self.declare_constructor(name, ctor)?;
                    continue;
                }
                for (field, position) in members.iter().zip(0..) {
                    self.store.note_definition(field.name.span, Referent::Field(ctor, position));
                    let name = self.beside(def.name.value, field.name);
                    self.bind_field(name.value, ctor);
                }
            }
        }
        Ok(())
    }

    /// The printer tells clashing types apart by a qualifier, which is no part of their names.
    fn qualifier(&self, type_name: Symbol) -> &str {
        let text = &**self.store.text(type_name);
        text.split_inclusive('.').next().filter(|_| text.starts_with(QUALIFIER_PREFIX)).unwrap_or("")
    }

    /// A constructor or field has the qualifier of its type.
    fn beside(&mut self, type_name: Symbol, member: Ident) -> Ident {
        match self.qualifier(type_name) {
            "" => member,
            qualifier => {
                Ident { value: self.store.symbol(&format!("{qualifier}{}", self.store.text(member.value))), ..member }
            }
        }
    }

    /// Binds the names of a group, with `id_of` each of its data types, and reads those.
    fn read_group(&mut self, group: &'a [TypeDef<'a>], id_of: impl Fn(u32) -> DataId) -> Fallible<Vec<DataShape>> {
        self.written.aliases = FxHashMap::default();
        for def in group {
            if let TypeBody::Alias(body) = def.body {
                self.types.bind(def.name.value, TypeName::Alias(def, body));
            }
        }
        for (member, (def, _)) in data_types(group).enumerate() {
            let parameters = def.parameters.len() as u32;
            let arguments = (0..parameters).map(|index| self.store.types.intern(Type::Bound(index))).collect();
            let body = self.store.types.intern(Type::Data(id_of(member as u32), arguments));
            self.types.bind(def.name.value, TypeName::Declared(TypeDefinition { parameters, body }));
        }
        // A mistake in an alias must show before the group is added to the store.
        for def in group {
            if let (TypeBody::Alias(body), false) = (def.body, self.untyped()) {
                self.expand_alias(def, body)?;
            }
        }
        data_types(group).map(|(def, variants)| self.shape(def, variants)).collect()
    }

    fn shape(&mut self, def: &'a TypeDef<'a>, variants: &'a [ast::Variant<'a>]) -> Fallible<DataShape> {
        let parameters: Vec<_> = def.parameters.iter().map(|parameter| parameter.value).collect();
        let ctors = variants.iter().map(|variant| {
            let fields = match self.untyped() {
                true => variant.fields.iter().map(|_| TypeId::UNTYPED).collect(),
                false => self.resolve_under(&parameters, variant.fields)?,
            };
            Ok((variant.name.value, fields))
        });
        let mut ctors: Vec<(Symbol, Rc<[TypeId]>)> = ctors.collect::<Fallible<_>>()?;
        if is_record(def) {
            let labels: Vec<_> = ctors.iter().map(|&(label, _)| self.store.split_path(label).1).collect();
            let name = format!("{{{}}}", labels.join(","));
            ctors = vec![(self.store.symbol(&name), ctors.iter().map(|(_, field)| field[0]).collect())];
        }
        let home = self.rules.home.map_or(String::new(), |home| home.qualifier());
        let name = home + &self.store.text(def.name.value)[self.qualifier(def.name.value).len()..];
        Ok(DataShape { name: self.store.symbol(&name), parameters: parameters.len() as u32, ctors })
    }

    fn require_distinct(&self, names: impl Iterator<Item = Ident>, what: &str) -> Fallible<()> {
        let mut seen = FxHashMap::default();
        for name in names {
            if let Some(first) = seen.insert(name.value, name.span) {
                let message = format!("the {what} {} is declared twice in one group", self.quote(name.value));
                return Err(Diagnostic::new(ErrorKind::Scope, message).at(name.span).label(first, "first here").into());
            }
        }
        Ok(())
    }

    fn declare_type(&mut self, name: Ident, definition: TypeDefinition) -> Fallible<()> {
        let primitive = self.written.primitives.iter().find(|primitive| primitive.0 == name.value && !self.untyped());
        let own =
            self.declared.types.get(&name.value).filter(|_| self.written.places.contains_key(&("type", name.value)));
        let earlier = own.or(primitive.map(|primitive| &primitive.1));
        self.require_alike(name, "type", earlier.map(|&earlier| earlier == definition))?;
        self.store.note_definition(name.span, Referent::Type(name.value, definition));
        self.bind_type(name.value, definition);
        Ok(())
    }

    pub(super) fn bind_type(&mut self, name: Symbol, definition: TypeDefinition) {
        let earlier = Rc::make_mut(&mut self.declared).types.insert(name, definition);
        self.imports.type_scope += u32::from(earlier != Some(definition));
        self.types.bind(name, TypeName::Declared(definition));
    }

    fn declare_constructor(&mut self, name: Ident, ctor: CtorId) -> Fallible<()> {
        let earlier = self
            .declared
            .ctors
            .get(&name.value)
            .filter(|_| self.written.places.contains_key(&("constructor", name.value)));
        self.require_alike(name, "constructor", earlier.map(|&earlier| earlier == ctor))?;
        self.bind_constructor(name.value, ctor);
        Ok(())
    }

    pub(super) fn bind_constructor(&mut self, name: Symbol, ctor: CtorId) {
        Rc::make_mut(&mut self.declared).ctors.insert(name, ctor);
        self.ctors.bind(name, ctor);
    }

    pub(super) fn bind_field(&mut self, name: Symbol, ctor: CtorId) {
        let records = Rc::make_mut(&mut self.declared).fields.entry(name).or_default();
        records.retain(|&other| other != ctor);
        records.push(ctor);
        if self.fields.get(name) != Some(&ctor) {
            self.imports.type_scope += 1;
            self.fields.bind(name, ctor);
        }
    }

    pub(super) fn declare_channel(&mut self, name: Ident, ty: &'a ast::Type<'a>) -> Fallible<()> {
        self.written.in_declaration = true;
        let carries = self.resolve(ty)?;
        self.written.in_declaration = false;
        if name.value == self.underscore {
            return Ok(());
        }
        let earlier = self.declared.channels.get(&name.value);
        if earlier.is_none() && self.rules.is_printed {
            let message = format!("this program does not declare the channel {}", self.quote(name.value));
            return Err(Diagnostic::new(ErrorKind::Scope, message).at(name.span).into());
        }
        self.require_alike(name, "channel", earlier.map(|&earlier| self.store.channels[earlier].carries == carries))?;
        let channel = self.store.declare_channel(Channel { name: name.value, carries });
        Rc::make_mut(&mut self.declared).channels.insert(name.value, channel);
        self.store.note_definition(name.span, Referent::Channel(channel));
        self.values.bind(name.value, Value::Channel(channel));
        Ok(())
    }

    /// `alike` is None for a first declaration.
    fn require_alike(&mut self, name: Ident, what: &'static str, alike: Option<bool>) -> Fallible<()> {
        let first = *self.written.places.entry((what, name.value)).or_insert(name.span);
        if alike != Some(false) {
            return Ok(());
        }
        let message = format!("the {what} {} is declared again, differently", self.quote(name.value));
        let mut error = Diagnostic::new(ErrorKind::Scope, message).at(name.span);
        if first != name.span {
            error = error.label(first, "first declared here");
        }
        Err(error.hint(format!("a {what} has one meaning in the whole program; choose another name")).into())
    }
}
