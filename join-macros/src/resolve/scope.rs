//! The molecules and views that a definition declares, by name.

use std::cell::Cell;
use std::collections::HashMap;

use syn::Ident;
use syn::ext::IdentExt;

use crate::ast::ViewPattern;
use crate::errors::{Errors, values};
use crate::model::{Molecule, MoleculeId, Sender, View, ViewId};

/// Enough for every error that anybody will read, where thousands would take minutes.
const COMPARISONS: usize = 30_000;

pub(crate) struct Scope<'d> {
    pub(super) molecules: &'d [Molecule],
    pub(super) views: &'d [View],
    /// The molecules that are not a view's.
    by_name: HashMap<String, MoleculeId>,
    views_by_name: HashMap<String, ViewId>,
    broken: &'d [Ident],
    /// How many more pairs of names may be compared in search of a slip.
    comparisons: Cell<usize>,
}

impl<'d> Scope<'d> {
    pub(crate) fn new(molecules: &'d [Molecule], views: &'d [View], broken: &'d [Ident]) -> Self {
        let own = molecules
            .iter()
            .zip(0..)
            .filter(|(m, _)| m.sender == Sender::Handle);
        Self {
            molecules,
            views,
            by_name: own
                .map(|(m, id)| (m.name.unraw().to_string(), id))
                .collect(),
            views_by_name: (views.iter().zip(0..))
                .map(|(view, id)| (view.name.unraw().to_string(), id))
                .collect(),
            broken,
            comparisons: Cell::new(COMPARISONS),
        }
    }

    pub(crate) fn find(&self, name: &Ident) -> Option<MoleculeId> {
        self.by_name.get(&name.unraw().to_string()).copied()
    }

    pub(crate) fn find_view(&self, name: &Ident) -> Option<ViewId> {
        self.views_by_name.get(&name.unraw().to_string()).copied()
    }

    /// Whether `name`'s declaration did not parse, so that its uses are not errors of their own.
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
            self.report(name, &self.unknown(name), errors);
            return None;
        };
        has_values(name, self.molecules[id].values.len(), given, errors).then_some(id)
    }

    fn unknown(&self, name: &Ident) -> String {
        let mut methods = self
            .molecules
            .iter()
            .filter(|m| m.sender != Sender::Handle && m.name == *name);
        if let Some(view) = methods.find_map(|method| method.sender.view()) {
            let view = &self.views[view].name;
            format!(
                "`{name}` is a method of the view `{view}`: a pattern takes it as `{view}.{name}(..)`"
            )
        } else if self.find_view(name).is_some() {
            format!(
                "`{name}` is a view, not a molecule: a pattern takes its methods, as in \
                 `{name}.drop()`, and a body hands it out as a value, as in `reply({name})`"
            )
        } else if name == "closed" {
            "there is no molecule `closed`: for the site's own, write `self.closed()`".to_owned()
        } else if let Some(nearest) = self.nearest(name) {
            format!("there is no molecule `{name}`: did you mean `{nearest}`?")
        } else {
            format!(
                "there is no molecule `{name}`: declare it as a `state`, `bag`, `msg` or `call`"
            )
        }
    }

    /// The method or drop `name` of a view.
    pub(crate) fn expect_method(
        &self,
        view: &ViewPattern,
        name: &Ident,
        errors: &mut Errors,
    ) -> Option<MoleculeId> {
        let Some(view_name) = &view.name else {
            if name != "drop" {
                errors.on(
                    name,
                    format!("`_` goes only with `drop`: name the view that has `{name}`"),
                );
                return None;
            }
            return (self.molecules.iter()).position(|m| m.sender == Sender::AnyDrop);
        };
        let Some(view) = self.find_view(view_name) else {
            let is_molecule = |m: &Molecule| m.sender == Sender::Handle && m.name == *view_name;
            if self.molecules.iter().any(is_molecule) {
                let message = format!(
                    "`{view_name}` is not a view, so only `.after(..)`, `.highest(..)`, \
                     `.lowest(..)` or `.newest()` can follow it"
                );
                errors.on(name, message);
                return None;
            }
            let help = match self.nearest_of(view_name, self.views.iter().map(|view| &view.name)) {
                Some(nearest) => format!("did you mean `{nearest}`?"),
                None => "declare it with `view`".to_owned(),
            };
            self.report(
                view_name,
                &format!("there is no view `{view_name}`: {help}"),
                errors,
            );
            return None;
        };
        let is_its = |molecule: &Molecule| molecule.sender.view() == Some(view);
        let found = (self.molecules.iter()).position(|m| is_its(m) && m.name == *name);
        if found.is_none() {
            let methods = self.molecules.iter().filter(|m| is_its(m));
            let help = match self.nearest_of(name, methods.map(|method| &method.name)) {
                Some(nearest) => format!("did you mean `{nearest}`?"),
                None => "declare it between the view's braces".to_owned(),
            };
            let message = format!("the view `{view_name}` has no method `{name}`: {help}");
            self.report(name, &message, errors);
        }
        found
    }

    fn report(&self, name: &Ident, message: &str, errors: &mut Errors) {
        if !self.is_broken(name) {
            errors.on(name, message);
        }
    }

    /// The molecule that `name` is most likely a slip for.
    pub(super) fn nearest(&self, name: &Ident) -> Option<&Ident> {
        let own = self.molecules.iter().filter(|m| m.sender == Sender::Handle);
        self.nearest_of(name, own.map(|molecule| &molecule.name))
    }

    fn nearest_of<'n>(
        &self,
        name: &Ident,
        known: impl Iterator<Item = &'n Ident>,
    ) -> Option<&'n Ident> {
        let known: Vec<_> = known.collect();
        self.comparisons
            .set(self.comparisons.get().checked_sub(known.len())?);
        let wanted = name.to_string().to_lowercase();
        let distance =
            |known: &Ident| strsim::damerau_levenshtein(&wanted, &known.to_string().to_lowercase());
        let nearest = known.into_iter().min_by_key(|known| distance(known))?;
        (distance(nearest) <= wanted.len().div_ceil(2)).then_some(nearest)
    }
}

/// Reports a wrong number of values.
pub(super) fn has_values(
    name: &Ident,
    declared: usize,
    given: Option<usize>,
    errors: &mut Errors,
) -> bool {
    let Some(given) = given.filter(|&given| given != declared) else {
        return true;
    };
    let (declared, given) = (values(declared), values(given));
    errors.on(
        name,
        format!("`{name}` is declared with {declared}, but has {given} here"),
    );
    false
}
