//! Rewrites numbers and dates as people write them into their plain spelling: `1234.5`, and ISO 8601.

use std::borrow::Cow;

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime};

use super::profile::{self, Digits, is_missing};
use crate::options::{DateOrder, DecimalMark, EpochUnit};

/// What may stand between thousands, beside the mark that is not the decimal one.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

const CURRENCIES: [char; 8] = ['$', '€', '£', '¥', '₹', '₩', '₽', '₺'];

/// How the cells of a column are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Spelling {
    #[default]
    Plain,
    /// With this decimal mark, and perhaps with thousands set apart and with this currency's sign.
    Number(DecimalMark, Option<char>),
    /// In any usual way. With no order, only a date that can mean one day.
    Date(Option<DateOrder>),
    /// As a number of these units since 1970, or else as such a date.
    Epoch(EpochUnit),
}

impl EpochUnit {
    /// How many digits of a second it has.
    pub(crate) fn digits(self) -> usize {
        match self {
            Self::Seconds => 0,
            Self::Milliseconds => 3,
            Self::Microseconds => 6,
            Self::Nanoseconds => 9,
        }
    }
}

impl Spelling {
    pub(crate) const ALL: [Self; 5] = [
        Self::Plain,
        Self::Number(DecimalMark::Point, None),
        Self::Number(DecimalMark::Comma, None),
        Self::Date(Some(DateOrder::DayFirst)),
        Self::Date(Some(DateOrder::MonthFirst)),
    ];

    /// The plain spelling of a cell, unless it is not written in this one.
    #[inline]
    pub(crate) fn plain(self, text: &str) -> Option<Cow<'_, str>> {
        match self {
            Self::Plain => Some(text.into()),
            _ if is_missing(text) => Some(text.into()),
            Self::Number(mark, currency) => match currency.and_then(|sign| without_sign(text, sign)) {
                Some(bare) => number(&bare, mark).map(|plain| plain.into_owned().into()),
                None => number(text, mark),
            },
            Self::Epoch(unit) if Digits::of(text).is_some() => since_1970(text, unit).map(Cow::Owned),
            Self::Epoch(_) => Self::Date(None).plain(text),
            Self::Date(Some(order)) => time(text, order).map(Cow::Owned),
            Self::Date(None) => match [DateOrder::DayFirst, DateOrder::MonthFirst].map(|order| time(text, order)) {
                [Some(one), Some(other)] if one != other && !is_dotted(text) => None,
                [one, other] => one.or(other).filter(|plain| has_its_year(text, plain)).map(Cow::Owned),
            },
        }
    }

    /// Each spelling, with the currency that a cell has.
    pub(crate) fn all_for(text: &str) -> [Self; 5] {
        let currency = currency_in(text);
        Self::ALL
            .map(|spelling| if let Self::Number(mark, _) = spelling { Self::Number(mark, currency) } else { spelling })
    }

    /// How it differs from the plain one.
    pub(crate) fn describe(self) -> Option<&'static str> {
        match self {
            Self::Number(DecimalMark::Comma, _) => Some("decimal commas"),
            Self::Number(DecimalMark::Point, _) => Some("decimal points"),
            Self::Date(Some(DateOrder::DayFirst)) => Some("the day first"),
            Self::Date(Some(DateOrder::MonthFirst)) => Some("the month first"),
            Self::Epoch(EpochUnit::Seconds) => Some("seconds since 1970"),
            Self::Epoch(EpochUnit::Milliseconds) => Some("milliseconds since 1970"),
            Self::Epoch(EpochUnit::Microseconds) => Some("microseconds since 1970"),
            Self::Epoch(EpochUnit::Nanoseconds) => Some("nanoseconds since 1970"),
            Self::Plain | Self::Date(None) => None,
        }
    }
}

/// Whether a cell is a number or a time in any spelling.
pub(crate) fn is_number_or_time(text: &str) -> bool {
    Spelling::all_for(text)
        .iter()
        .filter_map(|spelling| spelling.plain(text))
        .any(|plain| profile::is_number(&plain) || profile::timestamp(&plain).is_some())
}

/// Those who write a date with dots put the day first.
pub(crate) fn is_dotted(date: &str) -> bool {
    date.trim_start_matches(|letter: char| letter.is_ascii_digit()).starts_with('.')
}

/// Whether a date gives its year in full. In `3/4/24`, any of the numbers could be the year.
pub(crate) fn has_its_year(written: &str, plain: &str) -> bool {
    plain.get(..4).is_some_and(|year| written.contains(year))
}

pub(crate) fn currency_in(text: &str) -> Option<char> {
    text.chars().find(|letter| CURRENCIES.contains(letter))
}

/// The cell without a currency's sign, if it has one that is not among its digits.
fn without_sign(text: &str, sign: char) -> Option<String> {
    let (before, after) = text.split_once(sign)?;
    let has_digits = |part: &str| part.contains(|letter: char| letter.is_ascii_digit());
    (has_digits(before) != has_digits(after)).then(|| [before.trim_end(), after.trim_start()].concat())
}

fn number(text: &str, mark: DecimalMark) -> Option<Cow<'_, str>> {
    let [decimal, other] = if mark == DecimalMark::Point { ['.', ','] } else { [',', '.'] };
    if !text.contains(other) && (Digits::of(text).is_some() || profile::float(text).is_some()) {
        return Some(text.into());
    }
    // Accounts put a debit in brackets, or its minus last. With no decimals, that may as well be a footnote or a range.
    let debit = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).or(text.strip_suffix('-'));
    let negative = text.strip_prefix(['-', '−']).or(debit.filter(|amount| amount.contains(decimal)));
    let (sign, unsigned) = negative.map_or(("", text.strip_prefix('+').unwrap_or(text)), |rest| ("-", rest));
    let (whole, fraction) = unsigned.split_once(decimal).map_or((unsigned, None), |(whole, rest)| (whole, Some(rest)));
    let mut plain = sign.to_owned();
    match whole.chars().find(|letter| *letter == other || GROUP_MARKS.contains(letter)) {
        None => plain.push_str(whole),
        Some(between) => {
            let lengths: Vec<usize> = whole.split(between).map(str::len).collect();
            let [1..=3, middle @ .., 3] = &lengths[..] else { return None };
            // In India, the groups before the last have two digits.
            if whole.starts_with('0') || ![3, 2].iter().any(|length| middle.iter().all(|group| group == length)) {
                return None;
            }
            plain.extend(whole.split(between));
        }
    }
    if !plain[sign.len()..].bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    plain.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
    profile::is_number(&plain).then_some(plain.into())
}

/// A year past 9999 is nothing, since such a number is more likely in another unit.
fn since_1970(number: &str, unit: EpochUnit) -> Option<String> {
    let (Digits { whole, fraction }, places) = (Digits::of(number)?, 9 - unit.digits());
    let nanos: i128 = format!("0{whole}{fraction:0<places$}").parse().ok().filter(|_| fraction.len() <= places)?;
    let nanos = if number.starts_with('-') { -nanos } else { nanos };
    let (seconds, rest) = (nanos.div_euclid(1_000_000_000).try_into().ok()?, nanos.rem_euclid(1_000_000_000));
    let time = DateTime::from_timestamp(seconds, rest as u32).filter(|time| (1..=9999).contains(&time.year()))?;
    Some(if time.time() == NaiveTime::MIN { time.date_naive().to_string() } else { time.naive_utc().to_string() })
}

fn time(text: &str, order: DateOrder) -> Option<String> {
    let (date, rest) = date(text, order)?;
    let Some(rest) = rest.strip_prefix([',', 'T']).or(rest.strip_prefix(char::is_whitespace)) else {
        return rest.is_empty().then(|| date.to_string());
    };
    let formats = match rest.contains(['M', 'm']) && !rest.contains("GMT") {
        true => ["%I:%M:%S%.f %p", "%I:%M %p"],
        false => ["%H:%M:%S%.f", "%H:%M"],
    };
    let (time, zone) =
        formats.iter().find_map(|format| NaiveTime::parse_and_remainder(rest.trim_start(), format).ok())?;
    let plain = format!("{date}T{time}{}", if matches!(zone.trim(), "UTC" | "GMT") { "Z" } else { zone.trim() });
    profile::timestamp(&plain).map(|_| plain)
}

/// The date that a text starts with, and the rest.
fn date(text: &str, order: DateOrder) -> Option<(NaiveDate, &str)> {
    let after_digits = text.trim_start_matches(|letter: char| letter.is_ascii_digit());
    let mut letters = after_digits.chars();
    let (mark, is_month_named) = (letters.next()?, letters.find(|letter| *letter != ' ')?.is_alphabetic());
    let formats: &[&str] = match (text.len() - after_digits.len(), mark, order) {
        (0, ..) => &["%B %d, %Y", "%B %d %Y", "%A, %d %B %Y", "%A, %B %d, %Y"],
        (4, '-', _) => &["%Y-%m-%d"],
        (4, '/', _) => &["%Y/%m/%d"],
        (4, '.', _) => &["%Y. %m. %d"],
        (1 | 2, ..) if is_month_named => &["%d %B %Y", "%d-%B-%Y", "%d/%B/%Y", "%d. %B %Y", "%d %B %y", "%d-%B-%y"],
        (1 | 2, '/', DateOrder::DayFirst) => &["%d/%m/%Y", "%d/%m/%y"],
        (1 | 2, '-', DateOrder::DayFirst) => &["%d-%m-%Y", "%d-%m-%y"],
        (1 | 2, '.', DateOrder::DayFirst) => &["%d. %m. %Y", "%d.%m.%y"],
        (1 | 2, '/', DateOrder::MonthFirst) => &["%m/%d/%Y", "%m/%d/%y"],
        (1 | 2, '-', DateOrder::MonthFirst) => &["%m-%d-%Y", "%m-%d-%y"],
        (1 | 2, '.', DateOrder::MonthFirst) => &["%m.%d.%Y", "%m.%d.%y"],
        _ => &[],
    };
    let mut found =
        formats.iter().filter_map(|format| Some((format, NaiveDate::parse_and_remainder(text, format).ok()?)));
    // A year has four digits or two, which the parser does not insist on.
    let (_, (date, rest)) = found.find(|(format, (date, rest))| match format.ends_with('y') {
        true => text[..text.len() - rest.len()].ends_with(&format!("{:02}", date.year() % 100)),
        false => (1000..=9999).contains(&date.year()),
    })?;
    // In Hungary, Korea and the Balkans, the last number has its dot too.
    Some((date, rest.strip_prefix('.').filter(|_| mark == '.').unwrap_or(rest)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_the_plain_one_or_nothing() {
        let [_, point, comma, day_first, month_first] = Spelling::ALL;
        for (spelling, written, expected) in [
            (point, "1,234,567.50", Some("1234567.50")),
            (point, "−1'234.5", Some("-1234.5")),
            (point, "12,34,567", Some("1234567")),
            (point, "1,5", None),
            (point, "(1,200.50)", Some("-1200.50")),
            (point, "(3)", None),
            (point, "$5", None),
            (Spelling::Number(DecimalMark::Point, Some('$')), "-$ 1,200.50", Some("-1200.50")),
            (Spelling::Number(DecimalMark::Point, Some('$')), "1$5", None),
            (Spelling::Number(DecimalMark::Comma, Some('€')), "12,50- €", Some("-12.50")),
            (point, "0,125", None),
            (point, "1,234 567", None),
            (comma, "1.234,5", Some("1234.5")),
            (comma, "1\u{a0}234,5", Some("1234.5")),
            (comma, "-1,5E-3", Some("-1.5E-3")),
            (comma, "1.5", None),
            (comma, "1,2,3", None),
            (day_first, "3/4/2024", Some("2024-04-03")),
            (month_first, "3/4/2024 2:05 PM", Some("2024-03-04T14:05:00")),
            (month_first, "13/4/2024", None),
            (month_first, "3/4/24", Some("2024-03-04")),
            (month_first, "3/4/5", None),
            (day_first, "30.2.2024", None),
            (day_first, "Mar 4, 2024", Some("2024-03-04")),
            (day_first, "04-MAR-2024 10:30:00.25 UTC", Some("2024-03-04T10:30:00.250Z")),
            (day_first, "Mon, 4 Mar 2024 10:30:00 +0100", Some("2024-03-04T10:30:00+0100")),
            (day_first, "2024/3/4 10:30", Some("2024-03-04T10:30:00")),
            (day_first, "2024-03-04 10:30 or so", None),
            (day_first, "2019.04.19.", Some("2019-04-19")),
            (month_first, "2019. 4. 19. 10:30", Some("2019-04-19T10:30:00")),
            (day_first, "19. 4. 2019.", Some("2019-04-19")),
            (day_first, "2019.04.19.5", None),
            (Spelling::Epoch(EpochUnit::Seconds), "-0.5", Some("1969-12-31 23:59:59.500")),
            (Spelling::Epoch(EpochUnit::Milliseconds), "1709548200001", Some("2024-03-04 10:30:00.001")),
            (Spelling::Epoch(EpochUnit::Seconds), "1709548200001", None),
            (Spelling::Epoch(EpochUnit::Nanoseconds), "1.5", None),
            (Spelling::Date(None), "3/4/2024", None),
            (Spelling::Date(None), "13/4/24", None),
            (Spelling::Date(None), "3.4.2024", Some("2024-04-03")),
        ] {
            assert_eq!(spelling.plain(written).as_deref(), expected, "{written}");
        }
    }
}
