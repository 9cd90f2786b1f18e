//! Whatever its tokens, a definition gives Rust or errors, and never a panic or a hang.

use fastrand::Rng;
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::quote;

use super::{random, scaled, tokens, watched};
use crate::compile_tokens;
use crate::tokens::mentions;

/// Valid invocations, with an empty line between them, that together use all of the syntax.
const CORPUS: &str = include_str!("corpus.txt");

/// What a mutation may put in, with `¦` between one and the next.
const SPARE: &str = "r#fn ¦ r#state ¦ r#drop ¦ r#Idle ¦ r#Lease ¦ Größe ¦ 名前 ¦ é ¦ 'a ¦ 'static ¦ <'a> \
    ¦ _ ¦ .. ¦ self ¦ Self ¦ &self ¦ &mut self ¦ crate ¦ keep ¦ reply ¦ drop ¦ after ¦ view ¦ emit \
    ¦ pub ¦ async ¦ return ¦ ! ¦ ? ¦ @ ¦ r @ ¦ & ¦ ; ¦ , ¦ => ¦ -> impl Sized ¦ () ¦ {} ¦ \"text\" \
    ¦ 0 ¦ -1 ¦ 1e999 ¦ 4294967296 ¦ 18446744073709551615 ¦ 340282366920938463463374607431768211456 \
    ¦ * 0 ¦ * 65536 ¦ * 18446744073709551615 ¦ * 18446744073709551616 ¦ * usize::MAX ¦ * (..) \
    ¦ * (..0) ¦ * (9..1) ¦ * (18446744073709551615..) ¦ .after(x) ¦ .drop() ¦ .reply() ¦ _.drop() & \
    ¦ #[cfg(test)] ¦ #[cfg(not(test))] ¦ #[cfg(other)] ¦ #[cfg] ¦ #[cfg()] ¦ #[spawn] ¦ #[spawn(X)] \
    ¦ #[on_panic(Idle)] ¦ #[on_panic = 1] ¦ emit!() ¦ if x ¦ where ¦ read ¦ highest ¦ newest \
    ¦ .highest(x) ¦ .lowest(*p) ¦ .lowest() ¦ .newest() ¦ && ¦ == ¦ <=";

struct Mutator {
    random: Rng,
    spare: Vec<TokenStream>,
    /// Every token of the invocation, at any depth.
    own: Vec<TokenTree>,
}

fn flattened(stream: TokenStream) -> Vec<TokenTree> {
    let with_contents = |token: TokenTree| match &token {
        TokenTree::Group(group) => [vec![token.clone()], flattened(group.stream())].concat(),
        _ => vec![token],
    };
    stream.into_iter().flat_map(with_contents).collect()
}

/// `stream` with every `old` identifier replaced by `new`.
fn renamed(stream: TokenStream, old: &TokenTree, new: &TokenStream) -> TokenStream {
    let old = old.to_string();
    crate::tokens::replace_idents(stream, &mut |name| (*name == old).then(|| new.clone()))
}

impl Mutator {
    fn spare(&mut self) -> TokenStream {
        self.spare[self.random.usize(..self.spare.len())].clone()
    }

    fn own(&mut self) -> TokenTree {
        self.own[self.random.usize(..self.own.len())].clone()
    }

    fn mutate(&mut self, stream: TokenStream) -> TokenStream {
        self.own = flattened(stream.clone());
        if self.own.is_empty() {
            return stream;
        }
        // Renaming throughout keeps a definition valid, so an odd name gets to the later stages.
        if self.random.usize(..6) == 0 {
            return renamed(stream, &self.own(), &self.spare());
        }
        let target = self.random.usize(..self.own.len());
        self.mutate_at(stream, target)
    }

    /// Edits the token that has the number `target` in the flattened `stream`.
    fn mutate_at(&mut self, stream: TokenStream, mut target: usize) -> TokenStream {
        let mut list: Vec<_> = stream.into_iter().collect();
        for index in 0..list.len() {
            if target == 0 {
                self.edit(&mut list, index);
                break;
            }
            target -= 1;
            if let TokenTree::Group(group) = &list[index] {
                let inside = flattened(group.stream()).len();
                if target < inside {
                    let contents = self.mutate_at(group.stream(), target);
                    list[index] = Group::new(group.delimiter(), contents).into();
                    break;
                }
                target -= inside;
            }
        }
        list.into_iter().collect()
    }

    fn edit(&mut self, list: &mut Vec<TokenTree>, at: usize) {
        let end = (at + self.random.usize(1..=8)).min(list.len());
        let delimiters = [Delimiter::Parenthesis, Delimiter::Brace, Delimiter::Bracket];
        let delimiter = delimiters[self.random.usize(..3)];
        match (self.random.usize(..11), list[at].clone()) {
            (0, _) => _ = list.remove(at),
            (1, _) => _ = list.drain(at..end),
            (2, _) => _ = list.splice(at..at, list[at..end].to_vec()),
            (3, _) => list.swap(at, end - 1),
            (4, _) => list[at] = self.own(),
            (5, _) => _ = list.splice(at..=at, self.spare()),
            (6, TokenTree::Group(group)) => list[at] = Group::new(delimiter, group.stream()).into(),
            (7, TokenTree::Group(group)) => _ = list.splice(at..=at, group.stream()),
            (6, token) => list[at] = Group::new(delimiter, token.into()).into(),
            (7, TokenTree::Ident(_)) => {
                let is_name = |token: &TokenTree| matches!(token, TokenTree::Ident(_));
                list[at] = std::iter::repeat_with(|| self.own()).find(is_name).unwrap();
            }
            _ => _ = list.splice(at..at, self.spare()),
        }
    }
}

/// The macro's input for `source`, where `test` holds.
fn input(source: &TokenStream) -> TokenStream {
    quote!([facade] [true (test) false (not(test))] #source)
}

fn expansion(source: &TokenStream) -> TokenStream {
    compile_tokens(input(source), false).unwrap_or_else(syn::Error::into_compile_error)
}

#[test]
fn the_corpus_is_valid() {
    for source in CORPUS.split("\n\n") {
        let output = expansion(&tokens(source)).to_string();
        let error = output.find("compile_error").map(|start| &output[start..]);
        assert_eq!(error, None, "in {source}");
        syn::parse_str::<syn::File>(&output).expect("the output is Rust");
        let draft = compile_tokens(input(&tokens(source)), true).unwrap();
        syn::parse2::<syn::File>(draft).expect("an editor's is Rust too");
    }
}

/// Few random edits land on a count, and fewer on two that are added together.
#[test]
fn extreme_counts_do_not_overflow() {
    watched(|announce| {
        let counts = || SPARE.split('¦').filter(|spare| spare.starts_with(" * "));
        for (first, second) in counts().flat_map(|a| counts().map(move |b| (a, b))) {
            let source = format!(
                "def D {{ bag B(u8); call x(); init new() => B(0);
                    x() {first} & x() {second} => (); x() => ();
                    B(_) {first} & B(..) {second} => B(1); }}"
            );
            announce(&source);
            syn::parse2::<syn::File>(expansion(&tokens(&source))).expect("the output is Rust");
        }
    });
}

#[test]
fn mutated_definitions_give_rust_or_errors() {
    watched(|announce| {
        let corpus: Vec<_> = CORPUS.split("\n\n").map(tokens).collect();
        let mut mutator = Mutator {
            random: random(),
            spare: SPARE.split('¦').map(tokens).collect(),
            own: Vec::new(),
        };
        let (cases, mut refused) = (scaled(500), 0);
        for source in corpus.iter().cycle().take(cases) {
            let mutations = 0..mutator.random.usize(1..=2);
            let source = mutations.fold(source.clone(), |source, _| mutator.mutate(source));
            announce(&source.to_string());
            let output = expansion(&source);
            // What is for an editor need not parse, but it has the same errors.
            let draft =
                compile_tokens(input(&source), true).unwrap_or_else(syn::Error::into_compile_error);
            assert_eq!(
                mentions(draft, "compile_error"),
                mentions(output.clone(), "compile_error")
            );
            refused += usize::from(mentions(output.clone(), "compile_error"));
            // rustc would show a syntax error in generated code in place of the real errors.
            if let Err(error) = syn::parse2::<syn::File>(output.clone()) {
                panic!("{error}, in:\n{output}");
            }
        }
        let accepted = cases - refused;
        assert!(refused.min(accepted) > cases / 20, "{refused} of {cases}");
    });
}
