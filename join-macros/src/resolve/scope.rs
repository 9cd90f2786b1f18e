//! The molecules that a definition declares, by name.

use std::collections::HashMap;

use syn::Ident;
use syn::ext::IdentExt;

use crate::errors::{Errors, values};
use crate::model::{Molecule, MoleculeId};

pub(super) struct Scope<'d> {
    pub(super) molecules: &'d [Molecule],
    by_name: HashMap<String, MoleculeId>,
    /// Declarations that did not parse. Their uses are not errors of their own.
    broken: &'d [Ident],
}

impl<'d> Scope<'d> {
    pub(super) fn new(molecules: &'d [Molecule], broken: &'d [Ident]) -> Self {
        let names = molecules.iter().map(|m| m.name.unraw().to_string());
        Self {
            molecules,
            by_name: names.zip(0..).collect(),
            broken,
        }
    }

    pub(super) fn find(&self, name: &Ident) -> Option<MoleculeId> {
        self.by_name.get(&name.unraw().to_string()).copied()
    }

    pub(super) fn is_broken(&self, name: &Ident) -> bool {
        self.broken.contains(name)
    }

    /// The molecule called `name`, if it exists and carries `given` values.
    pub(super) fn expect(
        &self,
        name: &Ident,
        given: Option<usize>,
        errors: &mut Errors,
    ) -> Option<MoleculeId> {
        let Some(id) = self.find(name) else {
            if !self.is_broken(name) {
                let help = match self.nearest(name) {
                    Some(nearest) => format!("did you mean `{nearest}`?"),
                    None => "declare it as a `state`, `bag`, `msg` or `call`".to_owned(),
                };
                errors.on(name, format!("there is no molecule `{name}`: {help}"));
            }
            return None;
        };
        let declared = self.molecules[id].values.len();
        if let Some(given) = given.filter(|&given| given != declared) {
            let (declared, given) = (values(declared), values(given));
            let message = format!("`{name}` is declared with {declared}, but has {given} here");
            errors.on(name, message);
            return None;
        }
        Some(id)
    }

    /// The declared name that `name` is most likely a slip for.
    pub(super) fn nearest(&self, name: &Ident) -> Option<&Ident> {
        let wanted = name.to_string().to_lowercase();
        let distance =
            |known: &Ident| strsim::damerau_levenshtein(&wanted, &known.to_string().to_lowercase());
        let names = self.molecules.iter().map(|molecule| &molecule.name);
        let nearest = names.min_by_key(|known| distance(known))?;
        (distance(nearest) <= wanted.len().div_ceil(2)).then_some(nearest)
    }
}
