//! A wrapper around DataFusion's parser, for the statements that it lacks or that we take over.

use std::collections::HashSet;

use datafusion::common::config::ConfigOptions;
use datafusion::sql::parser::{DFParser, DFParserBuilder, Statement};
use datafusion::sql::sqlparser::ast::{self, Expr};
use datafusion::sql::sqlparser::dialect::dialect_from_str;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::Token;
use wendb_storage::{Error, Result};

use super::dml::Dml;
use super::prepared::{Request, Template};
use super::{Command, Contents, Write};
use crate::compat::fold_names;
use crate::error::FromDataFusion;
use crate::parse::{graph_table, limits, normalized, placeholders, rewrite};

type Parsed<T> = Result<T, ParserError>;

/// One statement, which must use each of the `parameters` values that come with it.
pub(crate) fn parse(sql: &str, parameters: usize, options: &ConfigOptions) -> Result<Request> {
    let dialect =
        dialect_from_str(options.sql_parser.dialect).ok_or_else(|| Error::invalid("the SQL dialect is unknown"))?;
    let builder = DFParserBuilder::new(sql).with_dialect(dialect.as_ref());
    let mut parser = builder.with_recursion_limit(options.sql_parser.recursion_limit.get()).build().or_wendb()?;
    parser.parser = fold_names(parser.parser, sql);
    let tokens = || (0..).map(|nth| &parser.parser.token_at(nth).token).take_while(|token| **token != Token::EOF);
    limits::check_depth(tokens())?;
    let in_options = placeholders::places_in_options(tokens(), dialect.as_ref());
    let used = &placeholders::places(tokens()) | &in_options;
    refuse_spare_values(&used, parameters)?;
    let request = request(&mut parser, used.into_iter().max().map_or(0, |last| last + 1))?;
    // A view keeps the text, and would take the values of whichever statement reads it.
    if !in_options.is_empty() && creates_view(&request) {
        return Err(Error::invalid(
            "a view cannot have a parameter inside a filter or a weight; write its value there",
        ));
    }
    let mut has_ended = false;
    while parser.parser.consume_token(&Token::SemiColon) {
        has_ended = true;
    }
    match parser.parser.peek_token() {
        next if next.token == Token::EOF => {}
        _ if has_ended => return Err(Error::invalid("there is more than one statement; run them one at a time")),
        next => {
            return Err(Error::invalid(format!(
                "expected the end of the statement, found {}{}",
                next.token, next.span.start
            )));
        }
    }
    Ok(request)
}

fn creates_view(request: &Request) -> bool {
    let (Request::Run(Command::Other(statement))
    | Request::Prepare(_, Template { command: Command::Other(statement), .. })) = request
    else {
        return false;
    };
    matches!(&**statement, Statement::Statement(statement) if matches!(**statement, ast::Statement::CreateView(_)))
}

/// `parameters` is the highest number of a parameter in it.
fn request(whole: &mut DFParser<'_>, parameters: usize) -> Result<Request> {
    let parser = &mut whole.parser;
    if words(parser, "PREPARE") {
        let (name, types) = name_and_list(parser, Parser::parse_data_type).map_err(misspelt)?;
        expect(parser, "AS").map_err(misspelt)?;
        Ok(Request::Prepare(name, Template { command: command(whole)?, parameters, types }))
    } else if words(parser, "EXECUTE") {
        let (name, mut values) = name_and_list(parser, Parser::parse_expr).map_err(misspelt)?;
        rewrite::prepare_expressions(&mut values).map(|()| Request::Execute(name, values))
    } else if words(parser, "DEALLOCATE") {
        words(parser, "PREPARE");
        name(parser).map(Request::Deallocate).map_err(misspelt)
    } else {
        command(whole).map(Request::Run)
    }
}

fn misspelt(error: ParserError) -> Error {
    Error::invalid(error.to_string())
}

fn name_and_list<'a, T>(
    parser: &mut Parser<'a>,
    item: impl FnMut(&mut Parser<'a>) -> Parsed<T>,
) -> Parsed<(String, Vec<T>)> {
    let name = name(parser)?;
    let is_empty = parser.consume_tokens(&[Token::LParen, Token::RParen]) || parser.peek_token().token != Token::LParen;
    Ok((name, if is_empty { Vec::new() } else { in_parentheses(parser, item)? }))
}

fn command(parser: &mut DFParser<'_>) -> Result<Command> {
    let mut command = match own_command(&mut parser.parser).map_err(misspelt)? {
        Some(command) => command,
        None => take_over(parser.parse_statement().or_wendb()?)?,
    };
    if let Command::Write(Write::Create { contents: Contents::Query(query), .. }) = &mut command {
        rewrite::prepare_expressions(query)?;
    }
    Ok(command)
}

fn refuse_spare_values(used: &HashSet<usize>, values: usize) -> Result<()> {
    match (0..values).find(|place| !used.contains(place)).map(|place| place + 1) {
        Some(spare) => Err(Error::invalid(format!(
            "a value was given for ${spare}, but the statement has no ${spare} outside of quotes"
        ))),
        None => Ok(()),
    }
}

fn take_over(mut statement: Statement) -> Result<Command> {
    rewrite::prepare(&mut statement)?;
    let change = if let Statement::Statement(statement) = &statement { Dml::of(statement)? } else { None };
    Ok(change.map_or(Command::Other(Box::new(statement)), |change| Command::Write(Write::Rows(Box::new(change)))))
}

/// Consumes the words if they come next. Some are not keywords of the parser's.
fn words(parser: &mut Parser<'_>, words: &str) -> bool {
    let is_next = |(nth, wanted): (usize, &str)| match &parser.peek_nth_token_ref(nth).token {
        Token::Word(word) => word.quote_style.is_none() && word.value.eq_ignore_ascii_case(wanted),
        _ => false,
    };
    words.split(' ').enumerate().all(is_next) && words.split(' ').all(|_| parser.next_token().token != Token::EOF)
}

fn expect(parser: &mut Parser<'_>, wanted: &str) -> Parsed<()> {
    if words(parser, wanted) { Ok(()) } else { parser.expected(wanted, parser.peek_token()) }
}

fn name(parser: &mut Parser<'_>) -> Parsed<String> {
    parser.parse_identifier().map(|name| normalized(&name))
}

fn own_command(parser: &mut Parser<'_>) -> Parsed<Option<Command>> {
    let bounds = [
        ("BEGIN", Command::Begin),
        ("START TRANSACTION", Command::Begin),
        ("COMMIT", Command::Commit),
        ("END", Command::Commit),
        ("ROLLBACK", Command::Rollback),
    ];
    if let Some((_, command)) = bounds.into_iter().find(|(start, _)| words(parser, start)) {
        let _ = words(parser, "TRANSACTION") || words(parser, "WORK");
        return Ok(Some(command));
    }
    if words(parser, "COMPACT") {
        return Ok(Some(Command::Compact(words(parser, "GRAPH").then(|| name(parser)).transpose()?)));
    }
    if words(parser, "REFRESH") {
        return Ok(Some(Command::Refresh(words(parser, "GRAPH").then(|| name(parser)).transpose()?)));
    }
    if words(parser, "CANCEL") {
        return expect(parser, "JOB")
            .and_then(|()| parser.parse_expr())
            .map(|job| Some(Command::CancelJob(Box::new(job))));
    }
    if words(parser, "VACUUM") {
        let graph = words(parser, "GRAPH").then(|| name(parser)).transpose()?;
        return Ok(Some(Command::Vacuum(graph, words(parser, "KEEP").then(|| kept_versions(parser)).transpose()?)));
    }
    Ok(Some(Command::Write(if words(parser, "CREATE GRAPH") {
        create(parser)?
    } else if words(parser, "DROP GRAPH") {
        Write::Drop { if_exists: words(parser, "IF EXISTS"), graph: name(parser)? }
    } else if words(parser, "ALTER GRAPH") {
        Write::Set { graph: name(parser)?, options: expect(parser, "SET").and_then(|()| options(parser))? }
    } else if words(parser, "ALTER TABLE") {
        let target = parser.peek_token();
        let Some((graph, table)) = graph_table(&parser.parse_object_name(false)?) else {
            return parser.expected("a graph's table, such as g.edges", target);
        };
        expect(parser, "ADD")?;
        words(parser, "COLUMN");
        Write::AddColumn {
            graph,
            table,
            if_not_exists: words(parser, "IF NOT EXISTS"),
            column: Box::new(parser.parse_column_def()?),
        }
    } else {
        return Ok(None);
    })))
}

fn kept_versions(parser: &mut Parser<'_>) -> Parsed<Box<Expr>> {
    let keep = Box::new(parser.parse_expr()?);
    if words(parser, "VERSION") { Ok(keep) } else { expect(parser, "VERSIONS").map(|()| keep) }
}

fn create(parser: &mut Parser<'_>) -> Parsed<Write> {
    let (if_not_exists, graph) = (words(parser, "IF NOT EXISTS"), name(parser)?);
    let columns = (parser.peek_token().token == Token::LParen)
        .then(|| in_parentheses(parser, Parser::parse_column_def))
        .transpose()?;
    let options = if words(parser, "WITH") { options(parser)? } else { Vec::new() };
    let contents = match columns {
        Some(columns) => Contents::Columns(columns),
        None if words(parser, "AS") => Contents::Query(parser.parse_query()?),
        None => {
            return parser.expected("columns, such as (src TEXT, dst TEXT), or AS and a query", parser.peek_token());
        }
    };
    Ok(Write::Create { graph, if_not_exists, contents, options })
}

fn options(parser: &mut Parser<'_>) -> Parsed<Vec<(String, Expr)>> {
    in_parentheses(parser, |parser| {
        Ok((name(parser)?, parser.expect_token(&Token::Eq).and_then(|_| parser.parse_expr())?))
    })
}

fn in_parentheses<'a, T>(parser: &mut Parser<'a>, item: impl FnMut(&mut Parser<'a>) -> Parsed<T>) -> Parsed<Vec<T>> {
    parser.expect_token(&Token::LParen)?;
    let items = parser.parse_comma_separated(item)?;
    parser.expect_token(&Token::RParen).map(|_| items)
}
