//! A definition as it was written.

use proc_macro2::Span;
use syn::{Attribute, Expr, Generics, Ident, Pat, PatType, Type, Visibility};

pub(crate) struct Definition {
    pub(crate) attrs: Vec<Attribute>,
    pub(crate) vis: Visibility,
    pub(crate) name: Ident,
    pub(crate) generics: Generics,
    pub(crate) items: Vec<Item>,
    /// Whether an item was left out because it did not parse.
    pub(crate) damaged: bool,
}

pub(crate) struct Item {
    pub(crate) attrs: Vec<Attribute>,
    pub(crate) vis: Visibility,
    pub(crate) kind: ItemKind,
}

pub(crate) enum ItemKind {
    Molecule(Molecule),
    Field(Field),
    Interface(Interface),
    View(View),
    Init(Box<Init>),
    Rule(Box<Rule>),
    /// A declaration of which only the name parsed.
    Broken(Ident),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    State,
    Bag,
    Msg,
    Call,
}

impl Kind {
    pub(crate) fn is_request(self) -> bool {
        matches!(self, Self::Msg | Self::Call)
    }

    pub(crate) fn keyword(self) -> &'static str {
        match self {
            Self::State => "state",
            Self::Bag => "bag",
            Self::Msg => "msg",
            Self::Call => "call",
        }
    }
}

pub(crate) struct Molecule {
    pub(crate) kind: Kind,
    pub(crate) name: Ident,
    pub(crate) receiver: Option<(Receiver, Span)>,
    pub(crate) values: Vec<Value>,
    pub(crate) reply: Option<Type>,
}

#[derive(Clone, Copy)]
pub(crate) enum Receiver {
    /// `self`
    Owned,
    /// `&self`
    Borrowed,
}

pub(crate) struct Interface {
    pub(crate) name: Ident,
    pub(crate) methods: Vec<Ident>,
}

pub(crate) struct View {
    pub(crate) name: Ident,
    pub(crate) values: Vec<Value>,
    /// Whether the first value is `pub`.
    pub(crate) derefs: bool,
    /// What stands between its braces, if it has any.
    pub(crate) methods: Option<Vec<Item>>,
}

/// One of the values that a molecule carries. A request's have names.
#[derive(Clone)]
pub(crate) struct Value {
    pub(crate) name: Option<Ident>,
    pub(crate) ty: Type,
}

pub(crate) struct Field {
    pub(crate) name: Ident,
    pub(crate) ty: Type,
}

pub(crate) struct Init {
    pub(crate) name: Ident,
    pub(crate) generics: Generics,
    pub(crate) params: Vec<PatType>,
    pub(crate) reply: Option<Type>,
    pub(crate) body: Body,
}

pub(crate) struct Rule {
    /// Its pattern and guard.
    pub(crate) text: String,
    pub(crate) pattern: Vec<Element>,
    pub(crate) closed: Vec<Closed>,
    pub(crate) guard: Option<Expr>,
    pub(crate) body: Body,
}

#[derive(Clone)]
pub(crate) struct Body {
    pub(crate) arrow: Span,
    /// `None` if it did not parse.
    pub(crate) expr: Option<Expr>,
}

/// `self.closed()`, or `!self.closed()`.
pub(crate) struct Closed {
    pub(crate) is_closed: bool,
    pub(crate) span: Span,
}

/// One molecule of a pattern: `label @ keep Name(values)` or `View(carried).name(values)`.
pub(crate) struct Element {
    pub(crate) text: String,
    pub(crate) label: Option<Ident>,
    /// The `keep` or the `read`.
    pub(crate) keep: Option<Span>,
    pub(crate) is_read: bool,
    pub(crate) not: Option<Span>,
    pub(crate) view: Option<ViewPattern>,
    pub(crate) name: Ident,
    /// `None` without parentheses.
    pub(crate) values: Option<Vec<Pat>>,
    pub(crate) after: Option<Expr>,
    pub(crate) rank: Option<Rank>,
    pub(crate) count: Option<Expr>,
}

/// Which of the molecules that fit an element it takes.
pub(crate) enum Rank {
    Highest(Expr),
    Lowest(Expr),
    Newest,
}

impl Rank {
    pub(crate) fn expr(&self) -> Option<&Expr> {
        match self {
            Self::Highest(expr) | Self::Lowest(expr) => Some(expr),
            Self::Newest => None,
        }
    }
}

pub(crate) struct ViewPattern {
    /// `None` for `_`.
    pub(crate) name: Option<Ident>,
    pub(crate) span: Span,
    /// `None` without parentheses, which ignores them all.
    pub(crate) carried: Option<Vec<Pat>>,
}
