//! Turns the arguments of `import_edges` into an import.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};
use wendb::{Import, Layout};
use wendb_formats::Named;

use crate::error::{Result, invalid};
use crate::streams::import_stream;

/// A source is a path as text, or has an Arrow stream.
pub(crate) fn describe(
    mut import: Import,
    sources: &[Bound<'_, PyAny>],
    options: &Bound<'_, PyDict>,
) -> Result<Import> {
    for source in sources {
        import = match source.is_instance_of::<PyString>() {
            true => import.file(source.extract::<PathBuf>()?),
            false => import.batches(import_stream(source)?),
        };
    }
    let mut layout = Layout::new();
    for (name, value) in options {
        let name: String = name.extract()?;
        match name.as_str() {
            "vertices" if value.is_instance_of::<PyString>() => import = import.vertices(value.extract::<PathBuf>()?),
            "vertices" => import = import.vertex_batches(import_stream(&value)?),
            "skip_bad_rows" => import = import.skip_bad_rows(value.extract::<PathBuf>()?),
            "append" => import = import.append(),
            "replace" => import = import.replace(),
            _ => layout = with_option(layout, &name, &value).map_err(|error| invalid(format!("{name}: {error}")))?,
        }
    }
    Ok(import.layout(layout))
}

fn with_option(layout: Layout, name: &str, value: &Bound<'_, PyAny>) -> Result<Layout> {
    let (text, is_false) = (|| value.extract::<String>(), value.is_instance_of::<PyBool>() && !value.is_truthy()?);
    Ok(match name {
        "src" => layout.src(&text()?),
        "dst" => layout.dst(&text()?),
        "weight" if is_false => layout.no_weight(),
        "weight" => layout.weight(&text()?),
        "time" if is_false => layout.no_time(),
        "time" => layout.time(&text()?),
        "undirected" => layout.undirected(),
        "keys" => layout.keys(named(&text()?)?),
        "columns" => layout.columns(value.extract::<Vec<String>>()?),
        "text" => value.extract::<Vec<String>>()?.iter().fold(layout, |layout, column| layout.text(column)),
        "ignore" => value.extract::<Vec<String>>()?.iter().fold(layout, |layout, column| layout.ignore(column)),
        "epoch" => layout.epoch(named(&text()?)?),
        "pad_rows" => layout.pad_rows(),
        "sheet" => layout.sheet(&text()?),
        "header" => layout.header(value.extract()?),
        "vertex_header" => layout.vertex_header(value.extract()?),
        "skip_lines" => layout.skip_lines(value.extract()?),
        "format" => layout.format(named(&text()?)?),
        "separator" => layout.separator(value.extract()?),
        "encoding" => layout.encoding(&text()?),
        "decimal" => layout.decimal(named(&text()?)?),
        "date_order" => layout.date_order(named(&text()?)?),
        _ => return Err(invalid("there is no such option")),
    })
}

fn named<T: Named>(name: &str) -> Result<T> {
    T::NAMES.iter().find(|(known, _)| *known == name).map(|(_, value)| *value).ok_or_else(|| {
        let known: Vec<&str> = T::NAMES.iter().map(|(name, _)| *name).collect();
        invalid(format!("choose from {}, not '{name}'", known.join(", ")))
    })
}
