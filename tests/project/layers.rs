//! Imports run one way: among the modules of any one folder, none import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, UseTree};

use crate::support::{Dir, checkout, files_in};

/// The names in a path. That of a module starts below the crate's root.
type Names = Vec<String>;

#[derive(Default)]
struct Module {
    /// What it imports, under the name that it gives to each.
    imports: BTreeMap<String, Names>,
    /// Every path that it mentions.
    paths: Vec<Names>,
}

impl Module {
    fn read(file: &Path) -> Self {
        let mut module = Self::default();
        for item in syn::parse_file(&std::fs::read_to_string(file).unwrap()).unwrap().items {
            match item {
                Item::Use(item) => module.import(&item.tree, Vec::new()),
                Item::Mod(item) if item.attrs.iter().any(|x| x.meta.to_token_stream().to_string() == "cfg (test)") => {}
                other => module.mention(other.to_token_stream()),
            }
        }
        module
    }

    fn import(&mut self, tree: &UseTree, mut path: Names) {
        let (name, alias) = match tree {
            UseTree::Path(step) => return self.import(&step.tree, [path, vec![step.ident.to_string()]].concat()),
            UseTree::Group(group) => return group.items.iter().for_each(|tree| self.import(tree, path.clone())),
            UseTree::Glob(_) => return self.paths.push(path),
            UseTree::Name(name) => (&name.ident, &name.ident),
            UseTree::Rename(name) => (&name.ident, &name.rename),
        };
        path.push(name.to_string());
        self.imports.insert(alias.to_string(), path.clone());
        self.paths.push(path);
    }

    /// Reads tokens, so as to see into macros too.
    fn mention(&mut self, tokens: TokenStream) {
        let (mut path, mut colons) = (Names::new(), 0);
        for token in tokens.into_iter().map(Some).chain([None]) {
            match token {
                Some(TokenTree::Punct(mark)) if mark.as_char() == ':' => colons += 1,
                Some(TokenTree::Ident(name)) if std::mem::take(&mut colons) == 2 => path.push(name.to_string()),
                other => {
                    self.paths.extend(Some(std::mem::take(&mut path)).filter(|path| path.len() > 1));
                    colons = 0;
                    match other {
                        Some(TokenTree::Ident(name)) => path.push(name.to_string()),
                        // `pub(in crate::x)` imports nothing.
                        Some(TokenTree::Group(group)) if !group.stream().to_string().starts_with("in ") => {
                            self.mention(group.stream());
                        }
                        _ => {}
                    }
                }
            }
        }
    }
}

/// The module that defines what a path names, through any re-exports. `None` if that is in another crate.
fn home(modules: &BTreeMap<Names, Module>, from: &[String], path: &[String]) -> Option<Names> {
    let mut at = from.to_vec();
    for (nth, name) in path.iter().enumerate() {
        let child = [&at[..], std::slice::from_ref(name)].concat();
        match name.as_str() {
            "crate" => at.clear(),
            "super" => drop(at.pop()),
            "self" => {}
            _ if modules.keys().any(|module| module.starts_with(&child)) => at = child,
            _ if nth == 0 => return None,
            _ => {
                let Some(import) = modules.get(&at).and_then(|module| module.imports.get(name)) else { break };
                return home(modules, &at, &[import, &path[nth + 1..]].concat());
            }
        }
    }
    Some(at)
}

/// The imports between neighbours in a folder that are part of a circle, or lie between two.
fn circles(source: &Path) -> Vec<String> {
    let files = files_in(source).into_iter().filter(|file| file.extension().is_some_and(|end| end == "rs"));
    let named = files.map(|file| {
        let mut names: Names = file.with_extension("").iter().map(|name| name.to_str().unwrap().to_owned()).collect();
        names.retain(|name| !["lib", "main", "mod"].contains(&name.as_str()));
        (names, Module::read(&source.join(file)))
    });
    let (modules, mut imports) = (named.collect::<BTreeMap<_, _>>(), BTreeSet::new());
    assert!(!modules.is_empty(), "{} has no source", source.display());
    for (from, module) in &modules {
        for to in module.paths.iter().filter_map(|path| home(&modules, from, path)) {
            if let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) {
                imports.insert((from[..=fork].join("::"), to[..=fork].join("::")));
            }
        }
    }
    loop {
        let before = imports.clone();
        imports.retain(|(from, to)| before.iter().any(|x| x.0 == *to) && before.iter().any(|x| x.1 == *from));
        if imports.len() == before.len() {
            return imports.into_iter().map(|(from, to)| format!("{from} imports {to}")).collect();
        }
    }
}

#[test]
fn no_modules_of_a_crate_import_each_other_in_a_circle() {
    let members = std::fs::read_dir(checkout()).unwrap().map(|entry| entry.unwrap().path());
    let crates: Vec<_> = members.chain([checkout()]).filter(|dir| dir.join("Cargo.toml").exists()).collect();
    assert!(crates.len() > 10);
    let found = crates.iter().map(|dir| (dir, circles(&dir.join("src")))).filter(|(_, circles)| !circles.is_empty());
    assert_eq!(found.collect::<Vec<_>>(), []);
}

#[test]
fn a_circle_is_seen_through_a_re_export_and_inside_a_folder() {
    let dir = Dir::new();
    std::fs::create_dir_all(dir.path("src/low")).unwrap();
    dir.file("src/lib.rs", "mod high; mod low; pub use high::Top;");
    dir.file("src/high.rs", "use crate::low::A; pub struct Top(A);");
    dir.file("src/low/mod.rs", "mod a; mod b; pub use a::A;");
    dir.file("src/low/a.rs", "pub struct A(super::b::B);");
    dir.file("src/low/b.rs", "pub(in crate::low) struct B;");
    assert_eq!(circles(&dir.path("src")), [""; 0]);

    dir.file("src/low/b.rs", "use super::A; pub struct B;");
    assert_eq!(circles(&dir.path("src")), ["low::a imports low::b", "low::b imports low::a"]);
    dir.file("src/low/b.rs", "fn f() { vec![crate::Top]; }");
    assert_eq!(circles(&dir.path("src")), ["high imports low", "low imports high"]);
}
