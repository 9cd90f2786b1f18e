//! The sections of a handle's rustdoc that list its fields and its rules.

use std::collections::BTreeSet;

use quote::ToTokens;
use syn::{Attribute, Expr, ExprLit, Lit, Visibility};

use super::{text, type_text};
use crate::model::{Body, Definition, Field, Token};

/// A body that is longer than this is summed up.
const LONGEST: usize = 72;

pub(crate) fn listing(definition: &Definition) -> Vec<String> {
    let mut lines = fields(definition);
    lines.extend(["", "# Rules", "", "````text"].map(String::from));
    for init in &definition.inits {
        let params = init
            .params
            .iter()
            .map(|param| text(param.pat.to_token_stream()));
        let params = params.collect::<Vec<_>>().join(", ");
        lines.push(format!(
            "init {}({params}) => {}",
            init.name,
            body(definition, &init.body)
        ));
    }
    for rule in &definition.rules {
        lines.extend(
            rule.attrs
                .iter()
                .filter_map(doc)
                .map(|line| format!("//{line}")),
        );
        lines.extend(
            rule.executor
                .iter()
                .map(|on| format!("#[spawn({})]", text(on.to_token_stream()))),
        );
        for recovery in rule
            .recoveries
            .iter()
            .filter(|recovery| recovery.is_written)
        {
            let (name, products) = (recovery.fault.attribute(), &recovery.products.text);
            lines.push(format!("#[{name}({products})]"));
        }
        let asynchronous = if rule.is_async { "async " } else { "" };
        lines.push(format!(
            "{} => {asynchronous}{}",
            rule.text,
            body(definition, &rule.body)
        ));
    }
    lines.push("````".into());
    lines
}

/// The public fields, which rustdoc cannot see behind the handle's `Deref`.
fn fields(definition: &Definition) -> Vec<String> {
    let is_public = |field: &&Field| matches!(field.vis, Visibility::Public(_));
    let mut fields = definition.fields.iter().filter(is_public).peekable();
    let heading = fields
        .peek()
        .map(|_| ["", "# Read-only fields", ""].map(String::from));
    let lines = fields.map(
        |Field {
             attrs, name, ty, ..
         }| {
            let docs: String = attrs.iter().filter_map(doc).collect();
            format!("- `{name}: {}`{docs}", type_text(ty))
        },
    );
    heading.into_iter().flatten().chain(lines).collect()
}

fn doc(attr: &Attribute) -> Option<String> {
    match &attr.meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit {
            lit: Lit::Str(doc), ..
        }) if attr.path().is_ident("doc") => Some(doc.value().replace('\n', " ")),
        _ => None,
    }
}

fn body(definition: &Definition, body: &Body) -> String {
    if body.text.len() <= LONGEST {
        return format!("{};", body.text);
    }
    let tokens = body.endings.iter().flat_map(|ending| ending.tokens());
    let given: BTreeSet<_> = tokens.map(|(token, _)| token).collect();
    let names = given.into_iter().map(|token| match token {
        Token::Molecule(molecule) => definition.show(molecule),
        Token::View(view) => definition.views[view].name.to_string(),
    });
    match names.collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => "{ .. };".to_owned(),
        names => format!("{{ .. }}; // may give {names}"),
    }
}

#[cfg(test)]
mod tests {
    use crate::errors::Errors;
    use crate::{parse, resolve};

    #[test]
    fn lists_each_rule_as_it_was_written() {
        let source = "def D {
            state Sum(u8); bag Log(u8); msg add(x: u8); msg work(); init new(start: u8) => Sum(start);
            /// Adds.
            keep Sum(s) & add(x) if *x > 0 => *s += x;
            #[spawn(self.pool)] #[on_panic(Log(0))]
            work() => async { let first = something_long(); let second = something_longer(first); Log(second) };
            read Sum(s) & Log(old).newest() & add(x).highest(*x) => Log(*s);
        }";
        let errors = &mut Errors::default();
        let parsed = parse::definitions(source.parse().unwrap(), errors).remove(0);
        assert_eq!(
            super::listing(&resolve::definition(parsed, errors))[4..11],
            [
                "init new(start) => Sum(start);",
                "// Adds.",
                "keep Sum(s) & add(x) if *x > 0 => *s += x;",
                "#[spawn(self.pool)]",
                "#[on_panic(Log(0))]",
                "work() => async { .. }; // may give Log",
                "read Sum(s) & Log(old).newest() & add(x).highest(*x) => Log(*s);",
            ]
        );
    }
}
