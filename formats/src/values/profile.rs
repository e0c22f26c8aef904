//! Finds the type of a column from its cells: the first that holds every one of them exactly.

use std::sync::LazyLock;

use arrow::array::timezone::Tz;
use arrow::compute::kernels::cast_utils::{Parser, string_to_datetime};
use arrow::datatypes::{DataType, Date32Type, TimeUnit};
use wendb_storage::plain_integer;

/// Any decimal number of up to this many digits survives as a `DOUBLE`.
const FLOAT_DIGITS: usize = 15;
/// The digits of the widest `DECIMAL`.
pub(crate) const MAX_DIGITS: usize = 76;
const UTC: &str = "+00:00";

/// Whether a cell stands for NULL in a column that is not text.
#[inline]
pub(crate) fn is_missing(text: &str) -> bool {
    matches!(text, "" | "\\N" | "NULL" | "null" | "NA" | "N/A" | "n/a" | "#N/A")
}

pub(crate) fn boolean(text: &str) -> Option<bool> {
    [("true", true), ("false", false)]
        .into_iter()
        .find(|(word, _)| word.eq_ignore_ascii_case(text))
        .map(|(_, value)| value)
}

/// An integer with no leading zero, which would make it a code.
#[inline]
pub(crate) fn integer(text: &str) -> Option<i64> {
    plain_integer(text.as_bytes())
        .or_else(|| plain_integer(text.strip_prefix('+').filter(|rest| !rest.starts_with('-'))?.as_bytes()))
}

/// A key that is an integer, or that is one as programs print it from a float: `2.0`, `1e+05` or `2.000000e+00`.
#[inline]
pub(crate) fn int_key(text: &str) -> Option<i64> {
    plain_integer(text.as_bytes()).or_else(|| whole_float(text))
}

#[cold]
fn whole_float(text: &str) -> Option<i64> {
    let (mantissa, exponent) = text.split_once("e+").map_or((text, None), |(left, right)| (left, Some(right)));
    let (whole, fraction) = mantissa.split_once('.').map_or((mantissa, None), |(left, right)| (left, Some(right)));
    plain_integer(whole.as_bytes())?;
    let digits = Digits::of(mantissa).filter(|_| fraction != Some(""))?;
    let shift: usize = exponent.map_or(Some(0), |exponent| exponent.parse().ok().filter(|_| exponent.len() == 2))?;
    // A form such as 1.23457e+11 has lost digits, and past 2^53 so has the float.
    let is_complete = digits.fraction.len() <= 2 || fraction.map_or(0, str::len) >= shift;
    let value: f64 = text.parse().ok()?;
    (is_complete && digits.fraction.len() <= shift && value.abs() < (1_u64 << 53) as f64).then_some(value as i64)
}

/// One in its international form, whose plus is no sign.
fn is_phone_number(text: &str) -> bool {
    text.starts_with('+') && (9..=16).contains(&text.len()) && integer(text).is_some()
}

/// A number without an exponent, as its digits before and after the point.
pub(crate) struct Digits<'a> {
    pub(crate) whole: &'a str,
    /// Without the zeros at its end.
    pub(crate) fraction: &'a str,
}

impl<'a> Digits<'a> {
    pub(crate) fn of(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all_digits = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
        let is_code = whole.len() > 1 && whole.starts_with('0');
        (all_digits && !is_code && whole.len() + fraction.len() > 0)
            .then(|| Self { whole: whole.trim_start_matches('0'), fraction: fraction.trim_end_matches('0') })
    }

    fn significant(&self) -> usize {
        if self.whole.is_empty() {
            self.fraction.trim_start_matches('0').len()
        } else {
            self.whole.len() + self.fraction.len()
        }
    }
}

/// The number, if a `DOUBLE` gives its digits back. One with an exponent was a float when it was written.
pub(crate) fn float(text: &str) -> Option<f64> {
    let value: f64 = text.parse().ok()?;
    let is_exact = match Digits::of(text) {
        Some(digits) if digits.significant() <= FLOAT_DIGITS => true,
        Some(digits) => [format!("{value}"), format!("{value:.*}", digits.fraction.len())].iter().any(|printed| {
            Digits::of(printed).is_some_and(|back| (back.whole, back.fraction) == (digits.whole, digits.fraction))
        }),
        None if text.contains(['e', 'E']) => value.is_finite() && Digits::of(text.split(['e', 'E']).next()?).is_some(),
        None => !value.is_finite(),
    };
    is_exact.then_some(value)
}

/// Whether a cell is a finite number, which some type holds.
pub(crate) fn is_number(text: &str) -> bool {
    Digits::of(text).is_some() || float(text).is_some_and(f64::is_finite)
}

/// Whether it is a number that is too large for any type to hold exactly.
pub(crate) fn is_too_large(text: &str) -> bool {
    text.len() > MAX_DIGITS
        && Digits::of(text).is_some_and(|digits| digits.whole.len() > MAX_DIGITS)
        && float(text).is_none()
}

/// Days since 1970 of a date written `2024-03-04`.
pub(crate) fn date(text: &str) -> Option<i32> {
    (text.len() == 10 && text.as_bytes()[4] == b'-').then(|| Date32Type::parse(text))?
}

/// Nanoseconds since 1970 of an ISO 8601 date or time. One with no zone is taken as UTC.
pub(crate) fn timestamp(text: &str) -> Option<i128> {
    static ZONE: LazyLock<Option<Tz>> = LazyLock::new(|| UTC.parse().ok());
    let time = string_to_datetime(ZONE.as_ref().filter(|_| text.as_bytes().get(4) == Some(&b'-'))?, text).ok()?;
    Some(i128::from(time.timestamp()) * 1_000_000_000 + i128::from(time.timestamp_subsec_nanos()))
}

pub(crate) fn has_zone(timestamp: &str) -> bool {
    timestamp.bytes().skip(11).any(|byte| matches!(byte, b'+' | b'-') || byte.is_ascii_alphabetic())
}

/// What the cells of a column so far rule out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    has_values: bool,
    not_int_key: bool,
    not_undirected: bool,
    not_number: bool,
    not_phone: bool,
    not_boolean: bool,
    not_integer: bool,
    not_float: bool,
    not_decimal: bool,
    not_date: bool,
    not_micros: bool,
    not_nanos: bool,
    has_zone: bool,
    whole_digits: usize,
    scale: usize,
    has_point: bool,
    is_marked_text: bool,
}

impl Profile {
    pub(crate) fn add(&mut self, text: &str) {
        self.not_int_key = self.not_int_key || (!text.is_empty() && int_key(text).is_none());
        self.not_undirected = self.not_undirected || !text.eq_ignore_ascii_case("undirected");
        if is_missing(text) {
            return;
        }
        self.has_values = true;
        self.not_phone = self.not_phone || !is_phone_number(text);
        self.not_boolean = self.not_boolean || boolean(text).is_none();
        self.not_integer = self.not_integer || integer(text).is_none();
        self.not_float = self.not_float || float(text).is_none();
        self.not_date = self.not_date || date(text).is_none();
        match (!self.not_decimal).then(|| Digits::of(text)).flatten() {
            Some(Digits { whole, fraction }) => {
                self.whole_digits = self.whole_digits.max(whole.len());
                self.scale = self.scale.max(fraction.len());
                self.has_point |= text.contains('.');
            }
            None => self.not_decimal = true,
        }
        self.not_number = self.not_number || (self.not_decimal && self.not_float && !is_number(text));
        let nanos = (!self.not_micros || !self.not_nanos).then(|| timestamp(text)).flatten();
        self.not_micros |= nanos.is_none_or(|nanos| nanos % 1000 != 0);
        self.not_nanos |= nanos.is_none_or(|nanos| i64::try_from(nanos).is_err());
        self.has_zone |= nanos.is_some() && has_zone(text);
    }

    /// For a value that its file says is a string. It may still be a date or a time.
    pub(crate) fn rule_out_numbers(&mut self) {
        (self.not_int_key, self.not_boolean, self.not_integer, self.not_float, self.not_decimal) =
            (true, true, true, true, true);
        (self.not_number, self.is_marked_text) = (true, true);
    }

    pub(crate) fn is_marked_text(&self) -> bool {
        self.is_marked_text
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.has_values |= other.has_values;
        self.not_int_key |= other.not_int_key;
        self.not_undirected |= other.not_undirected;
        self.not_number |= other.not_number;
        self.not_phone |= other.not_phone;
        self.not_boolean |= other.not_boolean;
        self.not_integer |= other.not_integer;
        self.not_float |= other.not_float;
        self.not_decimal |= other.not_decimal;
        self.not_date |= other.not_date;
        self.not_micros |= other.not_micros;
        self.not_nanos |= other.not_nanos;
        self.has_zone |= other.has_zone;
        self.has_point |= other.has_point;
        self.is_marked_text |= other.is_marked_text;
        self.whole_digits = self.whole_digits.max(other.whole_digits);
        self.scale = self.scale.max(other.scale);
    }

    pub(crate) fn has_values(&self) -> bool {
        self.has_values
    }

    pub(crate) fn fits_float(&self) -> bool {
        !self.not_float
    }

    /// Whether every cell says `Undirected`.
    pub(crate) fn is_undirected(&self) -> bool {
        self.has_values && !self.not_undirected
    }

    /// Whether every value is a number, though no one type holds them all exactly.
    pub(crate) fn has_unfit_numbers(&self) -> bool {
        self.has_values && self.not_phone && !self.not_number && self.data_type().is_string()
    }

    pub(crate) fn has_decimals(&self) -> bool {
        self.whole_digits + self.scale > 0
    }

    /// The most digits that a number has after its point.
    pub(crate) fn scale(&self) -> usize {
        self.scale
    }

    /// Whether every cell is an integer that can be a key.
    pub(crate) fn is_int_key(&self) -> bool {
        !self.not_int_key
    }

    pub(crate) fn data_type(&self) -> DataType {
        let digits = if self.not_decimal { usize::MAX } else { self.whole_digits + self.scale };
        let zone = self.has_zone.then(|| UTC.into());
        // Whole numbers past 2^63 stay whole, even if a float happens to hold each of them.
        let is_float = !self.not_float && (self.has_point || digits > MAX_DIGITS);
        match self {
            Self { has_values: false, .. } | Self { not_phone: false, .. } => DataType::Utf8,
            Self { not_boolean: false, .. } => DataType::Boolean,
            Self { not_integer: false, .. } => DataType::Int64,
            _ if is_float => DataType::Float64,
            _ if digits <= 38 => DataType::Decimal128(38, self.scale as i8),
            _ if digits <= MAX_DIGITS => DataType::Decimal256(76, self.scale as i8),
            Self { not_date: false, .. } => DataType::Date32,
            Self { not_micros: false, .. } => DataType::Timestamp(TimeUnit::Microsecond, zone),
            Self { not_nanos: false, .. } => DataType::Timestamp(TimeUnit::Nanosecond, zone),
            _ => DataType::Utf8,
        }
    }
}

#[cfg(test)]
mod tests {
    use wendb_storage::sql_name;

    use super::*;

    #[test]
    fn a_column_gets_the_first_type_that_keeps_every_value() {
        for (cells, expected) in [
            ("1|-2|+3||NA", "BIGINT"),
            ("1|2.50|-.27|1e-3|NaN", "DOUBLE"),
            ("0.30000000000000004|0.10000000000000001", "DOUBLE"),
            ("1|100000000000000000000", "DECIMAL(38,0)"),
            ("9007199254740993|0.5", "DECIMAL(38,1)"),
            ("12345678901234567.89", "DECIMAL(38,2)"),
            ("1|007", "TEXT"),
            ("+4915112345|+441234567", "TEXT"),
            ("+4915112345|-500", "BIGINT"),
            ("1|1e999", "TEXT"),
            ("TRUE|false", "BOOLEAN"),
            ("2024-03-04", "DATE"),
            ("2024-03-04|2024-03-04 10:00:00", "TIMESTAMP"),
            ("2024-03-04T10:00:00+02:00", "TIMESTAMP WITH TIME ZONE"),
            ("3/4/2024", "TEXT"),
            ("NA|NA", "TEXT"),
        ] {
            let mut profile = Profile::default();
            cells.split('|').for_each(|cell| profile.add(cell));
            assert_eq!(sql_name(&profile.data_type()), expected, "{cells}");
        }
    }

    #[test]
    fn a_float_is_a_key_only_if_it_is_whole_and_has_lost_no_digit() {
        for (written, key) in [("2.0", 2), ("-7.000", -7), ("1e+05", 100_000), ("1.234500000e+04", 12_345)] {
            assert_eq!(int_key(written), Some(key), "{written}");
        }
        for written in ["2.5", "2.", "02.0", "+2.0", "1e5", "1.5e+00", "1.23457e+11", "1E+05", "9007199254740992.0"] {
            assert_eq!(int_key(written), None, "{written}");
        }
    }
}
