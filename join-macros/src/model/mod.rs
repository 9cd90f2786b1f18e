//! A definition with its names resolved and its endings found.

mod guard;
mod recovery;
mod rule;

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{Attribute, Expr, Generics, Ident, PatType, Type, Visibility};

pub(crate) use self::guard::{Clause, Comparison, Relation, conjuncts, is_plain, may_hold_a_lock};
pub(crate) use self::recovery::{Exit, Fault, Recovery, Returns};
pub(crate) use self::rule::{Count, Element, Key, Rule};
pub(crate) use crate::ast::{Kind, Rank, Value};
use crate::tokens::mentions_any;

/// An index into [`Definition::molecules`], which is also the molecule's channel.
pub(crate) type MoleculeId = usize;

/// An index into [`Definition::views`].
pub(crate) type ViewId = usize;

pub(crate) struct Definition {
    pub(crate) attrs: Vec<Attribute>,
    pub(crate) vis: Visibility,
    pub(crate) name: Ident,
    pub(crate) generics: Generics,
    pub(crate) molecules: Vec<Molecule>,
    pub(crate) fields: Vec<Field>,
    pub(crate) interfaces: Vec<Interface>,
    pub(crate) views: Vec<View>,
    pub(crate) inits: Vec<Init>,
    pub(crate) rules: Vec<Rule>,
    /// The argument of `#[clock]`.
    pub(crate) clock: Option<Expr>,
    /// Whether it is marked `#[remote]`.
    pub(crate) is_remote: bool,
    /// Whether it allows the warnings.
    pub(crate) may_hang: bool,
    /// Whether a pattern or a declaration is missing because of an error.
    pub(crate) damaged: bool,
    /// Made when it is first needed, by which time there are no more rules to come.
    pub(crate) takers: OnceCell<Vec<Vec<usize>>>,
}

pub(crate) struct Molecule {
    pub(crate) attrs: Vec<Attribute>,
    pub(crate) vis: Visibility,
    pub(crate) kind: Kind,
    pub(crate) sender: Sender,
    pub(crate) name: Ident,
    /// How many of its values, from the first, are those that its view carries.
    pub(crate) carried: usize,
    pub(crate) values: Vec<Value>,
    /// For a call that returns something other than `()`.
    pub(crate) reply: Option<Type>,
}

/// Whose molecule it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sender {
    /// The handle's method, or a state or bag.
    Handle,
    /// A view's method that takes `self`.
    Using(ViewId),
    /// A view's method that takes `&self`.
    Keeping(ViewId),
    Drop(ViewId),
    /// `_.drop()`
    AnyDrop,
}

impl Sender {
    pub(crate) fn view(self) -> Option<ViewId> {
        match self {
            Self::Using(view) | Self::Keeping(view) | Self::Drop(view) => Some(view),
            Self::Handle | Self::AnyDrop => None,
        }
    }
}

pub(crate) struct Interface {
    pub(crate) attrs: Vec<Attribute>,
    pub(crate) vis: Visibility,
    pub(crate) name: Ident,
    pub(crate) methods: Vec<MoleculeId>,
}

pub(crate) struct View {
    pub(crate) attrs: Vec<Attribute>,
    pub(crate) vis: Visibility,
    pub(crate) name: Ident,
    pub(crate) values: Vec<Value>,
    pub(crate) derefs: bool,
    /// What it emits when it is dropped.
    pub(crate) drop: Option<MoleculeId>,
}

pub(crate) struct Field {
    pub(crate) attrs: Vec<Attribute>,
    pub(crate) vis: Visibility,
    pub(crate) name: Ident,
    pub(crate) ty: Type,
}

pub(crate) struct Init {
    pub(crate) attrs: Vec<Attribute>,
    pub(crate) vis: Visibility,
    pub(crate) name: Ident,
    pub(crate) generics: Generics,
    pub(crate) params: Vec<PatType>,
    pub(crate) reply: Option<Type>,
    pub(crate) body: Body,
}

pub(crate) struct Body {
    /// As it was written.
    pub(crate) text: String,
    /// The `self` that the code uses.
    pub(crate) receiver: Ident,
    /// The body, each of whose endings gives the values of its products; `None` if it is wrong.
    pub(crate) code: Option<TokenStream>,
    /// The different lists of products that the code can give, in the order that it numbers them.
    pub(crate) shapes: Vec<Vec<Product>>,
    pub(crate) endings: Vec<Ending>,
    /// Each molecule that is among its products or in an `emit!`.
    pub(crate) made: Vec<Made>,
    /// The molecules that stand in an `emit!`.
    pub(crate) emits: BTreeSet<MoleculeId>,
    /// The most that it has emitted at any point, on any branch.
    pub(crate) peak: Tally,
    pub(crate) returns: Returns,
    /// Whether it is seen to leave with an error.
    pub(crate) may_fail: bool,
    /// Whether a branch of it ends in a panic, or in a call that must not return.
    pub(crate) may_panic: bool,
    /// Whether some products are unknown because of an error.
    pub(crate) damaged: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Product {
    Molecule(MoleculeId),
    /// The reply to the pattern's call with that number, or to the caller of an init.
    Reply(usize),
    /// An answer to some `Reply`.
    Delivery,
}

/// One way for a body to run to its end.
#[derive(Clone)]
pub(crate) struct Ending {
    pub(crate) span: Span,
    pub(crate) products: Vec<Made>,
    /// What the body has emitted on the way, and the views that it has made.
    pub(crate) emitted: Tally,
    /// What has kept the body from its own endings, if this is not one of them.
    pub(crate) fault: Option<Fault>,
}

/// A molecule that a body makes.
#[derive(Clone, Copy)]
pub(crate) struct Made {
    pub(crate) molecule: MoleculeId,
    pub(crate) span: Span,
    /// Whether it is given the name of a call, which is a `Reply`.
    pub(crate) has_label: bool,
}

pub(crate) type Tally = BTreeMap<Token, Amount>;

/// Something that the checker counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Token {
    Molecule(MoleculeId),
    View(ViewId),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Amount {
    Exactly(u32),
    /// That many or fewer, perhaps none.
    UpTo(u32),
    /// In a loop, a closure or a macro.
    Any,
}

impl Amount {
    pub(crate) fn at_least(self) -> usize {
        match self {
            Self::Exactly(count) => count as usize,
            Self::UpTo(_) | Self::Any => 0,
        }
    }

    pub(crate) fn at_most(self) -> Option<u32> {
        match self {
            Self::Exactly(count) | Self::UpTo(count) => Some(count),
            Self::Any => None,
        }
    }

    pub(crate) fn or_fewer(self) -> Self {
        self.at_most().map_or(Self::Any, Self::UpTo)
    }
}

impl Ending {
    /// Everything that it adds: the products, and then what came before them.
    pub(crate) fn tokens(&self) -> impl Iterator<Item = (Token, Amount)> {
        let products = self.products.iter();
        let products = products.map(|made| (Token::Molecule(made.molecule), Amount::Exactly(1)));
        products.chain(self.emitted.iter().map(|(&token, &amount)| (token, amount)))
    }
}

impl Body {
    /// The molecules that it may end with, even where it seems not to get: `#[cfg]` or a macro may
    /// hide the way.
    pub(crate) fn products(&self) -> impl Iterator<Item = MoleculeId> {
        let products = self.shapes.iter().flatten();
        products.filter_map(|&product| match product {
            Product::Molecule(id) => Some(id),
            Product::Reply(_) | Product::Delivery => None,
        })
    }

    pub(crate) fn delivers(&self) -> bool {
        self.shapes
            .iter()
            .flatten()
            .any(|&p| p == Product::Delivery)
    }

    /// The molecules that it may emit, on the way or at its end.
    pub(crate) fn gives(&self) -> impl Iterator<Item = MoleculeId> {
        self.products().chain(self.emits.iter().copied())
    }
}

/// An earlier rule that a rule is a fallback of.
pub(crate) struct Preferred {
    pub(crate) rule: usize,
    /// The molecules of which it needs more.
    pub(crate) extra: Vec<MoleculeId>,
}

impl Definition {
    pub(crate) fn bodies(&self) -> impl Iterator<Item = &Body> {
        let inits = self.inits.iter().map(|init| &init.body);
        inits.chain(self.rules.iter().flat_map(Rule::bodies))
    }

    /// For each molecule, the rules that take, keep or read it.
    pub(crate) fn takers(&self) -> &[Vec<usize>] {
        self.takers.get_or_init(|| {
            let mut takers = vec![Vec::new(); self.molecules.len()];
            for (index, rule) in self.rules.iter().enumerate() {
                (rule.pattern.iter()).for_each(|element| takers[element.molecule].push(index));
            }
            takers.iter_mut().for_each(Vec::dedup);
            takers
        })
    }

    pub(crate) fn forget_rules(&mut self) {
        self.rules.clear();
        self.takers.take();
    }

    /// Of the molecules that a rule needs, the one that the fewest rules take.
    pub(crate) fn rarest(&self, rule: &Rule) -> Option<MoleculeId> {
        let molecules = rule.pattern.iter().map(|element| element.molecule);
        (molecules.filter(|&id| rule.demand(id) > 0)).min_by_key(|&id| self.takers()[id].len())
    }

    pub(crate) fn methods_of(&self, view: ViewId) -> impl Iterator<Item = MoleculeId> {
        let senders = [Sender::Using(view), Sender::Keeping(view)];
        (0..self.molecules.len()).filter(move |&id| senders.contains(&self.molecules[id].sender))
    }

    pub(crate) fn has_methods(&self, view: ViewId) -> bool {
        self.methods_of(view).next().is_some()
    }

    /// The views that `ty` names.
    pub(crate) fn views_in(&self, ty: &Type) -> impl Iterator<Item = ViewId> {
        let is_named = |view: &View| mentions_any(ty.to_token_stream(), &|name| *name == view.name);
        (0..self.views.len()).filter(move |&id| is_named(&self.views[id]))
    }

    /// The other interfaces that have all the methods of `interface`.
    pub(crate) fn wider_than(&self, interface: &Interface) -> impl Iterator<Item = &Interface> {
        self.interfaces.iter().filter(|other| {
            other.name != interface.name
                && interface
                    .methods
                    .iter()
                    .all(|id| other.methods.contains(id))
        })
    }

    pub(crate) fn kind(&self, element: &Element) -> Kind {
        self.molecules[element.molecule].kind
    }

    /// The pattern's calls, in the order that numbers them.
    pub(crate) fn calls<'r>(&self, rule: &'r Rule) -> impl Iterator<Item = &'r Element> {
        rule.pattern.iter().filter(|e| self.kind(e) == Kind::Call)
    }

    /// Whether some rule chooses among the molecules of that name by a rank.
    pub(crate) fn is_ranked(&self, molecule: MoleculeId) -> bool {
        let mut elements = self.takers()[molecule]
            .iter()
            .flat_map(|&rule| &self.rules[rule].pattern);
        elements.any(|element| element.molecule == molecule && element.rank.is_some())
    }

    /// Whether a rule is made of states and bags alone.
    pub(crate) fn is_internal(&self, rule: &Rule) -> bool {
        !rule
            .pattern
            .iter()
            .any(|e| self.kind(e).is_request() && !e.is_optional())
    }

    /// The earlier rules that need all the molecules of rule `index`, and more.
    pub(crate) fn preferred(&self, index: usize) -> Vec<Preferred> {
        let fallback = &self.rules[index];
        let rivals = match self.rarest(fallback) {
            Some(molecule) => self.takers()[molecule].clone(),
            None => (0..index).collect(),
        };
        let earlier = rivals.into_iter().take_while(|&rival| rival < index);
        earlier
            .map(|rival| (rival, &self.rules[rival]))
            .filter(|(_, rule)| fallback.is_part_of(rule) && !rule.is_part_of(fallback))
            .map(|(index, rule)| {
                let mut extra: Vec<_> = rule.pattern.iter().map(|e| e.molecule).collect();
                extra.retain(|&molecule| rule.demand(molecule) > fallback.demand(molecule));
                extra.sort_unstable();
                extra.dedup();
                Preferred { rule: index, extra }
            })
            .filter(|preferred| !preferred.extra.is_empty())
            .collect()
    }

    /// `Full`, `insert`, `Lease.drop`. It names a method in the wire format, and a count in a snapshot.
    pub(crate) fn full_name(&self, molecule: MoleculeId) -> String {
        let Molecule { sender, name, .. } = &self.molecules[molecule];
        match sender.view() {
            Some(view) => format!("{}.{}", self.views[view].name.unraw(), name.unraw()),
            None if *sender == Sender::AnyDrop => "_.drop".to_owned(),
            None => name.unraw().to_string(),
        }
    }

    /// A molecule as errors show it: `Full`, `insert()`, `Lease.drop()`.
    pub(crate) fn show(&self, molecule: MoleculeId) -> String {
        let is_request = self.molecules[molecule].kind.is_request();
        self.full_name(molecule) + if is_request { "()" } else { "" }
    }

    /// A pattern as errors show it.
    pub(crate) fn show_pattern(&self, rule: &Rule) -> String {
        let show = |element: &Element| {
            let keep = match (element.is_read, element.keep) {
                (true, _) => "read ",
                (false, true) => "keep ",
                (false, false) => "",
            };
            let count = element
                .count
                .as_ref()
                .map(|count| format!(" * {}", count.expr.to_token_stream()));
            format!(
                "{keep}{}{}",
                self.show(element.molecule),
                count.unwrap_or_default()
            )
        };
        let absent = rule
            .absent
            .iter()
            .map(|element| format!("!{}", show(element)));
        let closed = rule
            .closed
            .map(|is_closed| if is_closed { "" } else { "!" });
        let closed = closed.map(|not| format!("{not}self.closed()"));
        let elements: Vec<_> =
            (rule.pattern.iter().map(show).chain(absent).chain(closed)).collect();
        elements.join(" & ")
    }
}
