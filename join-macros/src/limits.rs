//! How large a definition may be. Past these limits, a build would take minutes, or end in an
//! overflow that says nothing about its cause.

use proc_macro2::{Delimiter, Spacing, Span, TokenStream, TokenTree};

use crate::ast::{Definition, Item, ItemKind};

pub(crate) struct Limit {
    pub(crate) most: usize,
    /// What is counted, and in what.
    things: &'static str,
    help: &'static str,
}

const SPLIT: &str = "split it into several definitions";
const MOVE_OUT: &str = "move some of this code to a function or type alias outside `join!`";

/// Several stages compare every molecule or rule with every other.
pub(crate) const MOLECULES: Limit = Limit {
    most: 4096,
    things: "states, bags, msgs and calls in a definition",
    help: SPLIT,
};

pub(crate) const RULES: Limit = Limit {
    most: 4096,
    things: "rules and inits in a definition",
    help: SPLIT,
};

pub(crate) const FIELDS: Limit = Limit {
    most: 1024,
    things: "fields in a definition",
    help: "gather them in a struct",
};

pub(crate) const VIEWS: Limit = Limit {
    most: 1024,
    things: "views in a definition",
    help: SPLIT,
};

/// Each pair of interfaces may need conversions, and rustc compares each with every other.
pub(crate) const INTERFACES: Limit = Limit {
    most: 128,
    things: "interfaces in a definition",
    help: "wrap the handle in structs of your own",
};

pub(crate) const ELEMENTS: Limit = Limit {
    most: 256,
    things: "molecules in a pattern",
    help: "take many of one molecule with a count, as in `part(x) * 300`, or split the rule",
};

/// Each nests a type once more. Half of rustc's recursion limit is left for the values' own types.
pub(crate) const SHAPES: Limit = Limit {
    most: 64,
    things: "different lists of products in a body",
    help: "`emit!` the bags and msgs that differ, or split the rule",
};

/// Each costs one of the 128 nested macro calls that rustc allows.
pub(crate) const CONDITIONS: Limit = Limit {
    most: 100,
    things: "different `#[cfg]` conditions in one `join!`",
    help: "spell equal conditions alike, or give each definition its own `join!`",
};

/// An unoptimised parser takes tens of kilobytes of stack for a level.
pub(crate) const NESTING: Limit = Limit {
    most: 100,
    things: "levels of nesting",
    help: MOVE_OUT,
};

/// A chain such as `a + b + c` is a tree as deep as it is long.
pub(crate) const OPERATORS: Limit = Limit {
    most: 2048,
    things: "operators in one expression",
    help: "split it into statements, and `emit!` long runs of products in a loop",
};

impl Limit {
    /// Refuses the thing at `span` if it brings their number to more than the limit.
    pub(crate) fn admit(&self, count: usize, span: Span) -> syn::Result<()> {
        let Self { most, things, help } = self;
        if count <= *most {
            return Ok(());
        }
        let message = format!("`join!` allows at most {most} {things}\nhelp: {help}");
        Err(syn::Error::new(span, message))
    }
}

pub(crate) fn check_items(definition: &Definition) -> syn::Result<()> {
    let methods = definition.items.iter().flat_map(|item| match &item.kind {
        ItemKind::View(view) => view.methods.as_deref().unwrap_or_default(),
        _ => &[],
    });
    let items: Vec<&Item> = definition.items.iter().chain(methods).collect();
    let admit = |limit: Limit, is_one: fn(&ItemKind) -> bool| {
        let count = items.iter().filter(|item| is_one(&item.kind)).count();
        limit.admit(count, definition.name.span())
    };
    admit(MOLECULES, |kind| matches!(kind, ItemKind::Molecule(_)))?;
    admit(RULES, |kind| {
        matches!(kind, ItemKind::Rule(_) | ItemKind::Init(_))
    })?;
    admit(FIELDS, |kind| matches!(kind, ItemKind::Field(_)))?;
    admit(VIEWS, |kind| matches!(kind, ItemKind::View(_)))?;
    admit(INTERFACES, |kind| matches!(kind, ItemKind::Interface(_)))?;
    items.iter().try_for_each(|item| match &item.kind {
        ItemKind::Rule(rule) => {
            let first = rule.pattern.first();
            ELEMENTS.admit(
                rule.pattern.len(),
                first.map_or(rule.body.arrow, |e| e.name.span()),
            )
        }
        _ => Ok(()),
    })
}

/// An estimate of how deep a token is in the syntax tree.
#[derive(Clone, Copy, Default)]
pub(crate) struct Depth {
    levels: usize,
    operators: usize,
}

/// Goes by the tokens alone, since it is the parser that would overflow the stack.
pub(crate) fn check_depth(tokens: TokenStream, outer: Depth) -> syn::Result<()> {
    let mut depth = outer;
    // Operators with no operand between them, as in `!!x` or `|| || x`, each open a level.
    let mut prefixes = 0;
    let mut previous: Option<TokenTree> = None;
    for token in tokens {
        match &token {
            TokenTree::Group(group) => {
                let levels = depth.levels + prefixes + 1;
                NESTING.admit(levels, group.span_open())?;
                check_depth(group.stream(), Depth { levels, ..depth })?;
                // What looked like generic arguments was a comparison.
                if group.delimiter() == Delimiter::Brace {
                    depth.levels = outer.levels;
                }
            }
            TokenTree::Ident(word) => depth.operators += usize::from(word == "else"),
            TokenTree::Literal(_) => {}
            TokenTree::Punct(punct) => match punct.as_char() {
                ';' => depth = outer,
                '>' if is_joint(previous.as_ref(), '=') => (depth, prefixes) = (outer, 0),
                ',' => depth.operators = outer.operators,
                '#' | ':' | '\'' => {}
                '<' if punct.spacing() == Spacing::Alone && is_type(previous.as_ref()) => {
                    depth.levels += 1;
                }
                '>' if depth.levels > outer.levels => depth.levels -= 1,
                _ => {
                    depth.operators += 1;
                    prefixes += 1;
                }
            },
        }
        if !matches!(&token, TokenTree::Punct(punct) if !",;".contains(punct.as_char())) {
            prefixes = 0;
        }
        NESTING.admit(depth.levels + prefixes, token.span())?;
        OPERATORS.admit(depth.operators, token.span())?;
        previous = Some(token);
    }
    Ok(())
}

fn is_joint(token: Option<&TokenTree>, first: char) -> bool {
    matches!(token, Some(TokenTree::Punct(p)) if p.as_char() == first && p.spacing() == Spacing::Joint)
}

/// Whether a name is spelt as types are, and constants are not.
fn is_type(token: Option<&TokenTree>) -> bool {
    let Some(TokenTree::Ident(name)) = token else {
        return false;
    };
    let name = name.to_string();
    name.starts_with(char::is_uppercase) && name.contains(char::is_lowercase)
}
