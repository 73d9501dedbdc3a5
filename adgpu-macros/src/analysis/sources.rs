//! The user's source files: the one that a macro is called in, and those under the package's `src`.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::SystemTime;

use proc_macro2::Span;
use syn::visit::Visit;

use crate::analysis::declarations;
use crate::analysis::escape;

/// A file, and what has been gathered from it. That is all text, since tokens do not outlive a macro call.
#[derive(Default)]
pub struct Source {
    text: String,

    declarations: OnceCell<declarations::File>,

    keepers: OnceCell<escape::File>,
}

thread_local! {
    static SOURCES: RefCell<HashMap<(PathBuf, SystemTime), Rc<Source>>> = RefCell::default();
}

impl Source {
    /// The spans lie in different files where a `macro_rules!` has written the item.
    pub fn around(spans: &[Span]) -> Vec<Rc<Self>> {
        if !proc_macro::is_available() {
            return Vec::new();
        }
        let mut paths: Vec<_> = spans.iter().filter_map(|span| span.unwrap().local_file()).collect();
        if let Some(package) = std::env::var_os("CARGO_MANIFEST_DIR") {
            list(&Path::new(&package).join("src"), &mut paths);
        }
        let mut paths: Vec<_> = paths.iter().filter_map(|path| path.canonicalize().ok()).collect();
        paths.sort();
        paths.dedup();
        paths.into_iter().filter_map(Self::read).collect()
    }

    fn read(path: PathBuf) -> Option<Rc<Self>> {
        let modified = path.metadata().ok()?.modified().ok()?;
        let read = |(path, _): &(PathBuf, _)| Rc::new(Self::of(std::fs::read_to_string(path).unwrap_or_default()));
        Some(SOURCES.with_borrow_mut(|sources| sources.entry((path, modified)).or_insert_with_key(read).clone()))
    }

    pub fn of(text: String) -> Self {
        Self { text, ..Self::default() }
    }

    /// A quick test of whether the file is worth parsing.
    pub fn mentions(&self, words: impl IntoIterator<Item: AsRef<str>>) -> bool {
        words.into_iter().any(|word| self.text.contains(word.as_ref()))
    }

    pub fn declarations(&self) -> &declarations::File {
        self.declarations.get_or_init(|| self.gather(self.mentions(declarations::SIGNS)))
    }

    pub fn keepers(&self) -> &escape::File {
        self.keepers.get_or_init(|| self.gather(true))
    }

    fn gather<Findings: Default + for<'a> Visit<'a>>(&self, is_relevant: bool) -> Findings {
        let mut findings = Findings::default();
        if let Some(Ok(syntax)) = is_relevant.then(|| syn::parse_file(&self.text)) {
            findings.visit_file(&syntax);
        }
        findings
    }
}

fn list(directory: &Path, paths: &mut Vec<PathBuf>) {
    for entry in std::fs::read_dir(directory).into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            list(&entry.path(), paths);
        } else if entry.path().extension().is_some_and(|extension| extension == "rs") {
            paths.push(entry.path());
        }
    }
}
