//! Each folder of the engine uses only the layers below it, and `unsafe` stays where it is.

use std::fs;
use std::path::{Path, PathBuf};

/// Lowest first.
const LAYERS: [&str; 7] = ["sync", "store", "host", "wait", "site", "typed", "api"];

/// The modules that may allow `unsafe_code`.
const UNSAFE: [&str; 11] = [
    "api/port.rs",
    "site/arrivals/queue.rs",
    "site/claim.rs",
    "site/flag.rs",
    "site/frames.rs",
    "site/shared.rs",
    "store/cells.rs",
    "sync/once.rs",
    "sync/sent.rs",
    "sync/shielded.rs",
    "typed/slots.rs",
];

struct Source {
    /// From `src`.
    path: PathBuf,
    /// Without comments, whose links may point anywhere.
    code: String,
}

impl Source {
    /// Every file but `lib.rs`.
    fn all() -> Vec<Self> {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
        let (mut due, mut found) = (vec![root.clone()], Vec::new());
        while let Some(path) = due.pop() {
            if path.is_dir() {
                due.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            } else if path != root.join("lib.rs") {
                let text = fs::read_to_string(&path).unwrap();
                let lines = text.lines().filter_map(|line| line.split("//").next());
                found.push(Self {
                    path: path.strip_prefix(&root).unwrap().into(),
                    code: lines.collect::<Vec<_>>().join("\n"),
                });
            }
        }
        found
    }

    /// The first name of each path that starts at the crate's root. A group in braces gives none.
    fn roots(&self) -> impl Iterator<Item = &str> {
        let depth = self.path.iter().count() - usize::from(self.path.ends_with("mod.rs"));
        let starts = ["crate::".to_owned(), "super::".repeat(depth)];
        let paths = starts.map(|start| self.code.split(&start).skip(1).collect::<Vec<_>>());
        let ends_name = |c: char| !c.is_alphanumeric() && c != '_';
        (paths.into_iter().flatten()).filter_map(move |path| path.split(ends_name).next())
    }
}

fn height(name: &str) -> Option<usize> {
    LAYERS.iter().position(|&layer| layer == name)
}

#[test]
fn no_layer_reaches_upward() {
    let mut uses = 0;
    for source in Source::all() {
        let (path, folder) = (source.path.display(), source.path.iter().next().unwrap());
        let own = height(folder.to_str().unwrap()).unwrap_or_else(|| panic!("{path} has no layer"));
        // A re-export or a group would hide the layer, so neither is allowed.
        for root in source.roots().filter(|&root| root != "__private") {
            let is_below = height(root).is_some_and(|used| used <= own);
            assert!(is_below, "{path} uses `crate::{root}`");
            uses += 1;
        }
    }
    assert!(uses > 100, "only {uses} paths were found");
}

#[test]
fn unsafe_code_is_allowed_in_a_few_modules() {
    let sources = Source::all().into_iter();
    let allowing = sources.filter(|source| source.code.contains("unsafe_code"));
    let mut found: Vec<_> = allowing.map(|source| source.path).collect();
    found.sort();
    assert_eq!(found, UNSAFE.map(PathBuf::from));
}
