//! A small definition as plain data, and its text. It shares no code with the compiler.

use std::fmt::{self, Display};

/// An index into [`Sketch::molecules`].
pub(super) type Id = usize;
pub(super) type View = usize;

/// The value of the field `n`, which the checker cannot see.
const FIELD: u8 = 1;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Molecule {
    State,
    Bag,
    Request { is_call: bool, from: Sender },
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sender {
    Handle,
    Using(View),
    Keeping(View),
    Drop(View),
    AnyDrop,
}

#[derive(Clone)]
pub(super) struct Sketch {
    pub(super) molecules: Vec<Molecule>,
    pub(super) views: usize,
    pub(super) init: Branch,
    pub(super) rules: Vec<Rule>,
}

#[derive(Clone, Default)]
pub(super) struct Rule {
    pub(super) pattern: Vec<Element>,
    pub(super) absent: Option<Id>,
    /// Whether it needs the site to be closed, or open.
    pub(super) closed: Option<bool>,
    pub(super) has_guard: bool,
    pub(super) is_spawned: bool,
    /// The products for when it comes to no ending.
    pub(super) recovery: Option<Vec<Id>>,
    pub(super) branches: Vec<Branch>,
}

#[derive(Clone, Copy)]
pub(super) struct Element {
    pub(super) id: Id,
    pub(super) mode: Mode,
    pub(super) count: Count,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Take,
    Keep,
    Read,
}

#[derive(Clone, Copy)]
pub(super) enum Count {
    One,
    Two,
    UpToTwo,
    Field,
}

#[derive(Clone, Default)]
pub(super) struct Branch {
    pub(super) emits: Vec<Emit>,
    pub(super) products: Vec<Id>,
    /// The view that it replies with.
    pub(super) view: Option<View>,
}

#[derive(Clone, Copy)]
pub(super) struct Emit {
    pub(super) id: Id,
    pub(super) in_loop: bool,
}

impl Molecule {
    pub(super) fn is_call(self) -> bool {
        matches!(self, Self::Request { is_call: true, .. })
    }

    pub(super) fn sender(self) -> Option<Sender> {
        match self {
            Self::Request { from, .. } => Some(from),
            Self::State | Self::Bag => None,
        }
    }
}

impl Count {
    pub(super) fn least(self) -> u8 {
        match self {
            Self::UpToTwo => 0,
            _ => self.most(),
        }
    }

    pub(super) fn most(self) -> u8 {
        match self {
            Self::One => 1,
            Self::Two | Self::UpToTwo => 2,
            Self::Field => FIELD,
        }
    }
}

impl Sketch {
    pub(super) fn has_call(&self, rule: &Rule) -> bool {
        rule.pattern.iter().any(|e| self.molecules[e.id].is_call())
    }

    fn name(&self, id: Id) -> String {
        match self.molecules[id].sender() {
            None if self.molecules[id] == Molecule::State => format!("S{id}"),
            None => format!("B{id}"),
            Some(Sender::Handle) => format!("m{id}()"),
            Some(Sender::Using(view) | Sender::Keeping(view)) => format!("V{view}.m{id}()"),
            Some(Sender::Drop(view)) => format!("V{view}.drop()"),
            Some(Sender::AnyDrop) => "_.drop()".to_owned(),
        }
    }

    fn request(&self, id: Id, receiver: &str) -> String {
        match self.molecules[id].is_call() {
            true => format!("call m{id}({receiver}) -> Any;"),
            false => format!("msg m{id}({receiver});"),
        }
    }

    fn chain(&self, products: &[Id], last: Option<String>) -> String {
        let names = products.iter().map(|&id| self.name(id));
        names.chain(last).collect::<Vec<_>>().join(" & ")
    }

    fn block(&self, branch: &Branch, replies: bool) -> String {
        let emit = |emit: &Emit| match emit.in_loop {
            true => format!("for _ in some() {{ emit!({}); }} ", self.name(emit.id)),
            false => format!("emit!({}); ", self.name(emit.id)),
        };
        let emits: String = branch.emits.iter().map(emit).collect();
        let value = branch.view.map_or("0".into(), |view| format!("V{view}"));
        let reply = replies.then(|| format!("reply(any({value}))"));
        format!("{{ {emits}{} }}", self.chain(&branch.products, reply))
    }

    pub(super) fn pattern(&self, rule: &Rule) -> String {
        let element = |element: &Element| {
            let mode = match element.mode {
                Mode::Take => "",
                Mode::Keep => "keep ",
                Mode::Read => "read ",
            };
            let count = match element.count {
                Count::One => "",
                Count::Two => " * 2",
                Count::UpToTwo => " * (0..=2)",
                Count::Field => " * self.n",
            };
            format!("{mode}{}{count}", self.name(element.id))
        };
        let closed = rule
            .closed
            .map(|is| format!("{}self.closed()", if is { "" } else { "!" }));
        let absent = rule.absent.map(|id| format!("!{}", self.name(id)));
        let pattern: Vec<_> =
            (rule.pattern.iter().map(element).chain(absent).chain(closed)).collect();
        pattern.join(" & ")
    }

    fn rule(&self, rule: &Rule) -> String {
        let block = |index: usize| self.block(&rule.branches[index], self.has_call(rule));
        let body = match rule.branches.len() {
            1 => block(0),
            _ if rule.has_guard => format!("match f() {{ 0 => {} _ => {} }}", block(0), block(1)),
            _ if rule.is_spawned => format!("{{ if f() {{ return {}; }} {} }}", block(0), block(1)),
            _ => format!("if f() {} else {}", block(0), block(1)),
        };
        // Each of the three may stop a body anywhere.
        let mut calls = (rule.pattern.iter()).filter(|e| self.molecules[e.id].is_call());
        let fault = match (rule.is_spawned, calls.next(), calls.next()) {
            (true, ..) if rule.has_guard => "on_cancel",
            (_, Some(_), None) if rule.pattern.len() > 1 => "on_error",
            _ => "on_panic",
        };
        let recovery = rule.recovery.as_ref();
        let recovery = recovery.map(|ids| format!("#[{fault}({})] ", self.chain(ids, None)));
        format!(
            "{}{}{}{} => {body};",
            if rule.is_spawned { "#[spawn(X)] " } else { "" },
            recovery.unwrap_or_default(),
            self.pattern(rule),
            if rule.has_guard { " if g()" } else { "" },
        )
    }
}

impl Display for Sketch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "def D {{\n  n: usize;")?;
        let mut methods = vec![String::new(); self.views];
        for (id, molecule) in self.molecules.iter().enumerate() {
            match molecule.sender() {
                None if *molecule == Molecule::State => write!(f, " state S{id};")?,
                None => write!(f, " bag B{id};")?,
                Some(Sender::Handle) => write!(f, " {}", self.request(id, ""))?,
                Some(Sender::Using(view)) => methods[view] += &self.request(id, "self"),
                Some(Sender::Keeping(view)) => methods[view] += &self.request(id, "&self"),
                Some(Sender::Drop(_) | Sender::AnyDrop) => {}
            }
        }
        for (view, methods) in methods.iter().enumerate() {
            write!(f, "\n  view V{view} {{ {methods} }}")?;
        }
        let init = self.block(&self.init, true);
        write!(f, "\n  init new(n: usize) -> Any => {init};")?;
        for rule in &self.rules {
            write!(f, "\n  {}", self.rule(rule))?;
        }
        write!(f, "\n}}")
    }
}
