//! XML as a series of tokens. No entity is expanded but XML's own five, and nothing is fetched.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::Encoding;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use wendb_storage::{Error, Result};

use super::limits::{Bounded, ParserPosition, check_depth, unreadable};

pub(super) enum Token<'a> {
    Open(Tag<'a>),
    Text(&'a str),
    Close,
}

pub(super) struct Tag<'a> {
    start: &'a BytesStart<'a>,
    line: u64,
}

impl Tag<'_> {
    /// Without its prefix.
    pub(super) fn name(&self) -> &str {
        let name = self.start.name().0;
        name.rsplit_once(':').map_or(name, |(_, local)| local)
    }

    pub(super) fn attribute(&self, name: &str) -> Result<Option<Cow<'_, str>>> {
        for attribute in self.start.attributes().with_checks(false) {
            let attribute = attribute.map_err(|cause| malformed(self.line, cause))?;
            if attribute.key.0 == name {
                return attribute
                    .normalized_value(XmlVersion::Explicit1_0)
                    .map(Some)
                    .map_err(|cause| malformed(self.line, cause));
            }
        }
        Ok(None)
    }
}

fn malformed(line: u64, cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("line {line}: the XML is not well-formed: {cause}"))
}

pub(super) fn is_start(head: &[u8]) -> bool {
    ["<?xml", "<graphml", "<!--", "<!DOCTYPE", "<gexf"]
        .iter()
        .any(|tag| head.trim_ascii_start().starts_with(tag.as_bytes()))
}

/// The encoding that the first line names. One that can be read as ASCII is not UTF-16, whatever it says.
pub(super) fn declared_encoding(head: &[u8]) -> Option<&'static Encoding> {
    match Reader::from_reader(head.trim_ascii_start()).read_event_into(&mut Vec::new()) {
        Ok(Event::Decl(declaration)) => declaration.encoder().map(Encoding::output_encoding),
        _ => None,
    }
}

/// Gives `take` each token of some UTF-8, with its line.
pub(super) fn walk(source: impl Read, mut take: impl FnMut(Token<'_>, u64) -> Result<()>) -> Result<()> {
    let (progress, mut buffer, mut depth) = (ParserPosition::default(), Vec::new(), 0);
    let mut reader = Reader::from_reader(Bounded::new(source, &progress));
    reader.config_mut().expand_empty_elements = true;
    loop {
        let line = progress.line();
        progress.begin();
        buffer.clear();
        let event = reader.read_event_into(&mut buffer).map_err(|cause| match cause {
            quick_xml::Error::Io(cause) => unreadable(&cause),
            other => malformed(line, other),
        });
        match event? {
            Event::Start(start) => {
                depth += 1;
                check_depth(depth, line)?;
                take(Token::Open(Tag { start: &start, line }), line)?;
            }
            Event::End(_) => {
                depth -= 1;
                take(Token::Close, line)?;
            }
            Event::Text(text) => take(Token::Text(&text.xml10_content()), line)?,
            Event::CData(text) => take(Token::Text(&text.xml10_content()), line)?,
            Event::GeneralRef(name) => match name.resolve_char_ref().map_err(|cause| malformed(line, cause))? {
                Some(letter) => take(Token::Text(letter.encode_utf8(&mut [0; 4])), line)?,
                None => {
                    let refusal = || {
                        Error::invalid(format!(
                            "line {line}: the entity &{}; is not expanded; write its text in its place",
                            &*name
                        ))
                    };
                    take(Token::Text(resolve_xml_entity(&name).ok_or_else(refusal)?), line)?;
                }
            },
            Event::Eof if depth > 0 => {
                return Err(Error::invalid(format!("line {line}: the XML ends inside an element; is it cut short?")));
            }
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}
