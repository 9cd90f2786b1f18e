//! Tokens as one line of text, spaced as a person would.

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

/// The words after which an operator is a prefix, and a bracket is no call.
const KEYWORDS: [&str; 8] = ["as", "else", "if", "in", "let", "match", "mut", "return"];

/// What the text so far ends in.
#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    /// Nothing, or something that the next token touches.
    Tight,
    /// An infix operator, a comma or a keyword.
    Open,
    Operand,
}

pub(crate) fn text(tokens: TokenStream) -> String {
    let (mut line, mut end) = (String::new(), End::Tight);
    // Whether a closure's parameters are open, and how many lists of generic arguments.
    let (mut is_in_closure, mut generics) = (false, 0);
    let mut tokens = tokens.into_iter().peekable();
    while let Some(token) = tokens.next() {
        let is_prefix = end != End::Operand;
        // The token's text, whether it touches the one before, and what it leaves.
        let (piece, touches, next) = match token {
            TokenTree::Group(group) => {
                let inner = text(group.stream());
                match group.delimiter() {
                    Delimiter::Parenthesis => (format!("({inner})"), !is_prefix, End::Operand),
                    Delimiter::Bracket => (format!("[{inner}]"), !is_prefix, End::Operand),
                    Delimiter::Brace => (format!("{{ {inner} }}"), false, End::Operand),
                    Delimiter::None => (inner, false, End::Operand),
                }
            }
            TokenTree::Punct(mut punct) => {
                let mut operator = punct.to_string();
                while let (Spacing::Joint, Some(TokenTree::Punct(next))) =
                    (punct.spacing(), tokens.peek())
                    && continues(&operator, next.as_char(), generics > 0)
                {
                    punct = next.clone();
                    operator.push(punct.as_char());
                    tokens.next();
                }
                let (touches, next) = match operator.as_str() {
                    "," | ";" | ":" => (true, End::Open),
                    "?" => (true, End::Operand),
                    "." | "::" | ".." | "..=" => (!is_prefix, End::Tight),
                    "<" if line.ends_with("::") || generics > 0 => {
                        generics += 1;
                        (true, End::Tight)
                    }
                    ">" if generics > 0 => {
                        generics -= 1;
                        (true, End::Operand)
                    }
                    "|" if is_prefix || is_in_closure => {
                        is_in_closure = !is_in_closure;
                        if is_in_closure {
                            (false, End::Tight)
                        } else {
                            (true, End::Open)
                        }
                    }
                    "!" => (!is_prefix, End::Tight),
                    "&" | "*" | "-" | "'" if is_prefix => (false, End::Tight),
                    _ => (false, End::Open),
                };
                (operator, touches, next)
            }
            word => {
                let word = word.to_string().replace('\n', "\\n");
                let is_keyword = KEYWORDS.contains(&word.as_str());
                (
                    word,
                    false,
                    if is_keyword { End::Open } else { End::Operand },
                )
            }
        };
        if !touches && end != End::Tight {
            line.push(' ');
        }
        line += &piece;
        end = next;
    }
    line
}

/// Whether `operator` and `next` are one operator, and not two that were written with no space.
fn continues(operator: &str, next: char, is_in_generics: bool) -> bool {
    match (operator, next) {
        (">", '>') => !is_in_generics,
        ("&", '&') | ("|", '|') | (":", ':') | (".", '.') | ("<", '<') | ("=" | "-", '>') => true,
        (_, next) => next == '=',
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn spaces_tokens_as_rustfmt_does() {
        for line in [
            "r @ get(key) & !Cached(key, _) & keep Fork(..)",
            "withdraw(n) & Balance(b) if *n <= *b * 2 && !(self.is_shut() || -1 > x[0])",
            "row(first).after(Duration::from_millis(5)) & row(rest) * (0..=99)",
            "job(Job { id, kind: Kind::A | Kind::B }) if ids.iter().any(|&own| own == *id)",
            "_.drop() & put(x) if matches!(x.parse::<Vec<u8>>(), Ok(_)) && *x != \"a b\"",
        ] {
            assert_eq!(super::text(line.parse().unwrap()), line);
        }
        assert_eq!(
            super::text("A(x)&!b if*x>=-1".parse().unwrap()),
            "A(x) & !b if *x >= -1"
        );
    }
}
