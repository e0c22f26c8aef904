//! What the crate `wendb` offers, read from the source: its own items, and those that it takes from the inner crates.

use std::collections::BTreeSet;
use std::path::Path;

use quote::{ToTokens, quote};
use syn::{Attribute, Fields, Ident, ImplItem, Item, ItemImpl, TraitItem, Type, UseTree, Visibility};

use self::macros::typed_query;
use crate::support::{checkout, files_in};

#[path = "../../src/query/macros.rs"]
mod macros;

/// The file whose items are made from the engine's declarations.
const DECLARED: &str = "query/algorithms";

/// Those items.
fn declared_items() -> Vec<Item> {
    let mut source = String::new();
    macro_rules! keep {
        ($($item:tt)*) => { source.push_str(stringify!($($item)*)); };
    }
    wendb_engine::for_each_algorithm!(typed_query, keep);
    syn::parse_file(&source).unwrap().items
}

/// A line for each item, field, variant, method and implemented trait that is not hidden.
pub(crate) fn rust_api() -> Vec<String> {
    let mut exports = Vec::new();
    exports_of("lib", "wendb", &mut exports);
    let names: BTreeSet<String> = exports.iter().map(|export| export.name.to_string()).collect();
    let mut lines: Vec<String> = exports.iter().map(|export| export.path.clone()).collect();
    for source in exports.iter().filter_map(|export| export.source.as_deref()).collect::<BTreeSet<_>>() {
        let dir = checkout().join(source);
        let items: Vec<Item> = files_in(&dir).iter().flat_map(|file| items_in(&dir.join(file))).collect();
        let internal: BTreeSet<String> = items
            .iter()
            .filter_map(|item| defined(item).map(|(name, _)| name.to_string()))
            .filter(|name| !names.contains(name))
            .collect();
        for Export { name, path, .. } in exports.iter().filter(|export| export.source.as_deref() == Some(source)) {
            let described = items.iter().flat_map(|item| match item {
                Item::Impl(block) if last_name(&block.self_ty) == Some(name) => implemented(block, &internal),
                _ if defined(item) == Some((name, true)) => definition(item),
                _ => Vec::new(),
            });
            let described: Vec<String> = described.map(|line| format!("{path}: {line}")).collect();
            assert!(!described.is_empty(), "{path} is not in {source}");
            lines.extend(described);
        }
    }
    lines
}

struct Export {
    /// As users write it.
    path: String,
    name: Ident,
    /// The directory that defines it, if it is ours.
    source: Option<String>,
}

fn items_in(file: &Path) -> Vec<Item> {
    let mut items = syn::parse_file(&std::fs::read_to_string(file).unwrap()).unwrap().items;
    if file.ends_with(format!("{DECLARED}.rs")) {
        items.retain(|item| !matches!(item, Item::Macro(_)));
        items.extend(declared_items());
    }
    let is_opaque = |item: &Item| {
        matches!(item, Item::Macro(call) if call.ident.is_none()) && file.starts_with(checkout().join("src"))
    };
    assert!(!items.iter().any(is_opaque), "{} may define items that cannot be listed", file.display());
    items
}

fn exports_of(file: &str, module: &str, exports: &mut Vec<Export>) {
    for item in items_in(&checkout().join(format!("src/{file}.rs"))) {
        let mut export = |name: &Ident, alias: &Ident, from: &str| {
            let source = match from.strip_prefix("wendb_") {
                Some(inner) => Some(format!("{}/src", inner.replace('_', "-"))),
                None => (from != "datafusion").then(|| "src".to_owned()),
            };
            exports.push(Export { path: format!("{module}::{alias}"), name: name.clone(), source });
        };
        match &item {
            Item::Use(item) if text(&item.tree).replace("::", "/") == format!("{DECLARED}/*") => {
                exports_of(DECLARED, module, exports);
            }
            Item::Use(item) if is_shown(&item.vis, &item.attrs) => used(&item.tree, None, &mut export),
            Item::Mod(item) if is_shown(&item.vis, &item.attrs) => {
                exports_of(&item.ident.to_string(), &format!("{module}::{}", item.ident), exports);
            }
            _ => defined(&item)
                .filter(|(_, is_shown)| *is_shown)
                .into_iter()
                .for_each(|(name, _)| export(name, name, "self")),
        }
    }
}

/// Passes each name with its alias, and the first part of its path.
fn used(tree: &UseTree, from: Option<&Ident>, visit: &mut impl FnMut(&Ident, &Ident, &str)) {
    match tree {
        UseTree::Path(path) => used(&path.tree, from.or(Some(&path.ident)), visit),
        UseTree::Group(group) => group.items.iter().for_each(|tree| used(tree, from, visit)),
        UseTree::Name(name) => visit(&name.ident, &name.ident, &from.unwrap_or(&name.ident).to_string()),
        UseTree::Rename(name) => visit(&name.ident, &name.rename, &from.unwrap_or(&name.ident).to_string()),
        UseTree::Glob(_) => panic!("name what is exported"),
    }
}

/// An item's name, and whether it is public.
fn defined(item: &Item) -> Option<(&Ident, bool)> {
    let (name, visibility, attributes) = match item {
        Item::Struct(item) => (&item.ident, &item.vis, &item.attrs),
        Item::Enum(item) => (&item.ident, &item.vis, &item.attrs),
        Item::Trait(item) => (&item.ident, &item.vis, &item.attrs),
        Item::Type(item) => (&item.ident, &item.vis, &item.attrs),
        Item::Const(item) => (&item.ident, &item.vis, &item.attrs),
        Item::Fn(item) => (&item.sig.ident, &item.vis, &item.attrs),
        _ => return None,
    };
    Some((name, is_shown(visibility, attributes)))
}

fn definition(item: &Item) -> Vec<String> {
    match item {
        Item::Struct(item) => {
            let shown = item.fields.iter().filter(|field| is_shown(&field.vis, &field.attrs));
            let fields: Vec<_> = shown
                .map(|field| (&field.ident, &field.ty))
                .map(|(name, kind)| text(quote!(field #name: #kind)))
                .collect();
            let is_open = fields.len() == item.fields.len();
            let header = format!("struct{}", text(&item.generics));
            [vec![closed(header, is_open, &item.attrs, &fields)], fields, derived(&item.attrs)].concat()
        }
        Item::Enum(item) => {
            let fields =
                |fields: &Fields| fields.iter().map(|field| format!(" {}", text(&field.ty))).collect::<String>();
            let variants: Vec<_> = item
                .variants
                .iter()
                .map(|variant| format!("variant {}{}", variant.ident, fields(&variant.fields)))
                .collect();
            [vec![closed("enum".to_owned(), true, &item.attrs, &variants)], variants, derived(&item.attrs)].concat()
        }
        Item::Trait(item) => {
            let members = item.items.iter().filter_map(|member| match member {
                TraitItem::Fn(method) if !is_hidden(&method.attrs) => {
                    Some((text(&method.sig), method.default.is_none()))
                }
                TraitItem::Type(kind) => Some((format!("type {}: {}", kind.ident, text(&kind.bounds)), true)),
                TraitItem::Const(value) => {
                    Some((format!("const {}: {}", value.ident, text(&value.ty)), value.default.is_none()))
                }
                _ => None,
            });
            let (mut lines, required): (Vec<_>, Vec<_>) = members.unzip();
            let required = required.into_iter().filter(|is_required| *is_required).count();
            lines.push(format!("trait: {}, with {required} required", text(&item.supertraits)));
            lines
        }
        Item::Type(item) => vec![format!("type{} = {}", text(&item.generics), text(&item.ty))],
        Item::Const(item) => vec![format!("const: {}", text(&item.ty))],
        Item::Fn(item) => vec![text(&item.sig)],
        _ => Vec::new(),
    }
}

/// A type that users can build or match whole says how many parts it has, since one more would break them.
fn closed(header: String, is_open: bool, attributes: &[Attribute], parts: &[String]) -> String {
    let may_grow = !is_open || attributes.iter().any(|attribute| attribute.path().is_ident("non_exhaustive"));
    if may_grow { header } else { format!("{header}, of exactly {}", parts.len()) }
}

fn derived(attributes: &[Attribute]) -> Vec<String> {
    let is_promised = |name: &&str| !["Serialize", "Deserialize", "Pod", "Zeroable"].contains(name);
    let lists = attributes.iter().filter(|attribute| attribute.path().is_ident("derive"));
    let lists = lists.map(|attribute| text(&attribute.meta.require_list().unwrap().tokens));
    lists
        .flat_map(|list| list.split(", ").filter(is_promised).map(|name| format!("derive {name}")).collect::<Vec<_>>())
        .collect()
}

fn implemented(block: &ItemImpl, internal: &BTreeSet<String>) -> Vec<String> {
    let (generics, kind, mut lines) = (&block.generics, &block.self_ty, Vec::new());
    let header = match &block.trait_ {
        _ if is_hidden(&block.attrs) => return lines,
        Some((_, path, _)) if internal.contains(&path.segments.last().unwrap().ident.to_string()) => return lines,
        Some((_, path, _)) => format!("impl{} {} for {}", text(generics), text(path), text(kind)),
        None => format!("impl{} {}", text(generics), text(kind)),
    };
    lines.extend(block.trait_.is_some().then(|| header.clone()));
    lines.extend(block.items.iter().filter_map(|member| match member {
        ImplItem::Fn(method) if is_shown(&method.vis, &method.attrs) => Some(format!(
            "{header}: {}",
            text(&method.sig).replace("(mut self", "(self").replace(" mut visit:", " visit:")
        )),
        ImplItem::Const(value) if is_shown(&value.vis, &value.attrs) => {
            Some(format!("{header}: const {}", value.ident))
        }
        ImplItem::Type(kind) => Some(format!("{header}: type {} = {}", kind.ident, text(&kind.ty))),
        _ => None,
    }));
    lines
}

fn last_name(kind: &Type) -> Option<&Ident> {
    if let Type::Path(kind) = kind { kind.path.segments.last().map(|segment| &segment.ident) } else { None }
}

fn is_shown(visibility: &Visibility, attributes: &[Attribute]) -> bool {
    matches!(visibility, Visibility::Public(_)) && !is_hidden(attributes)
}

fn is_hidden(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| text(&attribute.meta) == "doc(hidden)")
}

/// Tokens, spaced as people write them.
fn text(tokens: impl ToTokens) -> String {
    let spaced = tokens.into_token_stream().to_string();
    let spaced =
        ["<", ">", "(", ",", ":", ";"].iter().fold(spaced, |text, mark| text.replace(&format!(" {mark}"), mark));
    let spaced = ["<", "&", "::"].iter().fold(spaced, |text, mark| text.replace(&format!("{mark} "), mark));
    [(",)", ")"), ("->(", "-> ("), (":(", ": ("), ("=(", "= (")]
        .iter()
        .fold(spaced, |text, (from, to)| text.replace(from, to))
}
