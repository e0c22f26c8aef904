//! Reads a column in every spelling, and finds which one it is written in. Where the file cannot tell, nobody guesses.

use std::collections::BTreeSet;

use arrow::datatypes::DataType;
use wendb_storage::plain_integer;

use crate::options::{DateOrder, DecimalMark};
use crate::text::{Dialect, Typing};
use crate::values::{Cell, Demand, Profile, Spelling, currency_in, has_its_year, is_dotted, is_missing, shortened};

const PLAIN: usize = 0;
const POINT: usize = 1;
const COMMA: usize = 2;
const DAY_FIRST: usize = 3;
const MONTH_FIRST: usize = 4;

/// How a file writes numbers and dates, as far as that is known.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Conventions {
    pub(crate) decimal: Option<DecimalMark>,
    pub(crate) order: Option<DateOrder>,
}

impl Conventions {
    /// What all of them agree on.
    pub(crate) fn common(all: &[Self]) -> Self {
        fn only<T: PartialEq + Copy>(mut values: impl Iterator<Item = T>) -> Option<T> {
            values.next().filter(|first| values.all(|other| other == *first))
        }
        Self {
            decimal: only(all.iter().filter_map(|one| one.decimal)),
            order: only(all.iter().filter_map(|one| one.order)),
        }
    }
}

/// A column in one spelling.
#[derive(Clone, Debug, Default)]
struct Candidate {
    profile: Profile,
    accepted: u64,
    is_ruled_out: bool,
}

/// A column in each of [`Spelling::ALL`].
#[derive(Clone, Debug, Default)]
pub(crate) struct TypeInference {
    each: [Candidate; 5],
    /// Cells that are the same number in any spelling, which are counted once.
    integers: Candidate,
    /// A cell that is another number with the other mark, one that is another day in the other order, and one with
    /// two digits for its year.
    doubts: [Option<String>; 3],
    has_decimal_comma: bool,
    /// The signs that its amounts have.
    currencies: BTreeSet<char>,
    /// The cells that are numbers and no plain integers, those that are no numbers, and the first of those.
    fractions: u64,
    strays: u64,
    first_stray: Option<String>,
}

impl TypeInference {
    /// With `required`, a cell that is not that is a bad row, and says nothing against a spelling.
    pub(crate) fn add(&mut self, Cell { text, is_quoted }: Cell<'_>, required: Demand, typing: Typing) {
        let is_json = typing == Typing::Strings;
        let is_free = matches!(required, Demand::Any | Demand::Key);
        if is_json && is_quoted && is_free && !matches!(text, "NaN" | "inf" | "-inf") {
            self.each[PLAIN].profile.rule_out_numbers();
        }
        if plain_integer(text.as_bytes()).is_some() {
            self.integers.profile.add(text);
            self.integers.accepted += 1;
            return;
        }
        // JSON has one way to write numbers, and a key is never rewritten.
        self.each[POINT..=COMMA].iter_mut().for_each(|reading| reading.is_ruled_out |= is_json);
        // In a workbook's own numbers, a point never stands between thousands.
        self.each[COMMA].is_ruled_out |= typing == Typing::Numbers && !is_quoted && text.contains('.');
        self.each[POINT..].iter_mut().for_each(|reading| reading.is_ruled_out |= required == Demand::Key);
        if required.is_stray(text) {
            self.strays += 1;
            self.first_stray.get_or_insert_with(|| shortened(text));
        } else if !is_missing(text) {
            self.fractions += 1;
        }
        if is_missing(text) {
            return self.each[PLAIN].profile.add(text);
        }
        let spellings = Spelling::all_for(text);
        let plains: [_; 5] = std::array::from_fn(|nth| {
            let reading = &mut self.each[nth];
            let plain = (!reading.is_ruled_out).then(|| spellings[nth].plain(text)).flatten();
            let plain = plain.filter(|plain| is_free || required.objection(plain).is_none());
            plain.iter().for_each(|plain| reading.profile.add(plain));
            reading.accepted += u64::from(plain.is_some());
            reading.is_ruled_out |= is_free && plain.is_none();
            plain
        });
        let differ = |one: usize, other: usize| {
            plains[one].as_ref().zip(plains[other].as_ref()).is_some_and(|(one, other)| one != other)
        };
        let is_short = plains[DAY_FIRST..].iter().flatten().any(|plain| !has_its_year(text, plain));
        let doubts = [differ(POINT, COMMA), differ(DAY_FIRST, MONTH_FIRST) && !is_dotted(text), is_short];
        for (doubt, _) in self.doubts.iter_mut().zip(doubts).filter(|(_, holds)| *holds) {
            doubt.get_or_insert_with(|| text.to_owned());
        }
        self.has_decimal_comma |= plains[COMMA].is_some() && text.contains(',');
        self.currencies.extend(plains[POINT..=COMMA].iter().flatten().filter_map(|_| currency_in(text)));
    }

    pub(crate) fn merge(&mut self, other: Self) {
        for (own, other) in
            self.each.iter_mut().chain([&mut self.integers]).zip(other.each.iter().chain([&other.integers]))
        {
            own.profile.merge(&other.profile);
            own.accepted += other.accepted;
            own.is_ruled_out |= other.is_ruled_out;
        }
        self.doubts.iter_mut().zip(other.doubts).for_each(|(own, other)| *own = own.take().or(other));
        self.has_decimal_comma |= other.has_decimal_comma;
        self.currencies.extend(other.currencies);
        (self.fractions, self.strays) = (self.fractions + other.fractions, self.strays + other.strays);
        self.first_stray = self.first_stray.take().or(other.first_stray);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.each.iter().chain([&self.integers]).all(|reading| reading.accepted == 0)
    }

    /// The first cell that is no number, if most cells are numbers.
    pub(crate) fn stray(&self) -> Option<&str> {
        let is_rare =
            self.strays <= self.integers.accepted + self.fractions && !self.each[PLAIN].profile.is_marked_text();
        self.first_stray.as_deref().filter(|_| is_rare)
    }

    /// A cell such as `1.200`, if nothing shows that its point does not stand between thousands.
    pub(crate) fn doubtful_point(&self, required: Demand, [given, shown]: [Conventions; 2]) -> Option<&str> {
        let is_open = given.decimal.or(shown.decimal).is_none() && self.best(required, given)[..=COMMA] == [true; 3];
        self.doubts[0].as_deref().filter(|_| is_open)
    }

    /// Whether any cell is a number in its plain spelling.
    pub(crate) fn has_numbers(&self) -> bool {
        self.integers.accepted > 0 || self.each[PLAIN].profile.has_decimals()
    }

    /// What the cells rule out, if they are read in this spelling.
    pub(crate) fn profile(&self, spelling: Spelling) -> Profile {
        let nth = match spelling {
            Spelling::Plain | Spelling::Epoch(_) => PLAIN,
            Spelling::Number(DecimalMark::Point, _) => POINT,
            Spelling::Number(DecimalMark::Comma, _) => COMMA,
            Spelling::Date(Some(DateOrder::MonthFirst)) => MONTH_FIRST,
            Spelling::Date(_) => DAY_FIRST,
        };
        let mut profile = self.each[nth].profile.clone();
        if nth <= COMMA {
            profile.merge(&self.integers.profile);
        }
        profile
    }

    /// Which spellings make numbers or times of the most cells.
    fn best(&self, required: Demand, given: Conventions) -> [bool; 5] {
        let scores: [Option<u64>; 5] = std::array::from_fn(|nth| {
            let (spelling, reading) = (Spelling::ALL[nth], &self.each[nth]);
            let data_type = self.profile(spelling).data_type();
            let is_possible = match spelling {
                Spelling::Plain if data_type.is_numeric() => given.decimal != Some(DecimalMark::Comma),
                Spelling::Plain | Spelling::Epoch(_) => data_type != DataType::Utf8,
                Spelling::Number(mark, _) => {
                    data_type.is_numeric()
                        && given.decimal.is_none_or(|given| given == mark)
                        && !self.each[PLAIN].profile.is_marked_text()
                }
                Spelling::Date(order) => {
                    let has_strays = required == Demand::Any && self.integers.accepted > 0;
                    data_type.is_temporal() && !has_strays && given.order.is_none_or(|given| Some(given) == order)
                }
            };
            let integers = if nth <= COMMA { self.integers.accepted } else { 0 };
            (is_possible && !reading.is_ruled_out).then_some(reading.accepted + integers)
        });
        scores.map(|score| score.is_some() && Some(&score) == scores.iter().max())
    }

    /// What this column shows of its file.
    pub(crate) fn evidence(&self, required: Demand) -> Conventions {
        let best = self.best(required, Conventions::default());
        Conventions {
            decimal: match (best[POINT], best[COMMA]) {
                (true, false) => Some(DecimalMark::Point),
                // Points alone may also be those of an address or a version.
                (false, true) if self.has_decimal_comma => Some(DecimalMark::Comma),
                _ => None,
            },
            order: match (best[DAY_FIRST], best[MONTH_FIRST]) {
                _ if self.doubts[2].is_some() => None,
                (true, false) => Some(DateOrder::DayFirst),
                (false, true) => Some(DateOrder::MonthFirst),
                _ => None,
            },
        }
    }

    /// The spelling, by what the user has `given` and else by what the file's columns have `shown`. An error says
    /// what is in doubt.
    pub(crate) fn spelling(
        &self,
        required: Demand,
        [given, shown]: [Conventions; 2],
        dialect: Option<Dialect>,
    ) -> Result<Spelling, String> {
        let (best, [number, day, year]) = (self.best(required, given), &self.doubts);
        let own = self.evidence(required);
        let (mark, order) =
            (given.decimal.or(own.decimal).or(shown.decimal), given.order.or(own.order).or(shown.order));
        let doubt = |cell: &str, what: &str, flag: &str| Err(format!("'{cell}' could be {what}; give {flag}"));
        let (marks, orders) = ("--decimal point or --decimal comma", "--date-order dmy or --date-order mdy");
        let currency = self.currencies.first().copied();
        if self.currencies.len() > 1 && (best[POINT] || best[COMMA]) {
            return Err(format!("its amounts are in several currencies: {}", String::from_iter(&self.currencies)));
        }
        let is_separated_by = |separator: u8| dialect == Some(Dialect::Separated(separator));
        match (best, number.as_ref().filter(|_| best[POINT] && best[COMMA])) {
            // Such a file has its decimal commas in quotes, beside which a bare 1.234 may well be plain.
            (_, Some(cell)) if mark == Some(DecimalMark::Comma) && is_separated_by(b',') && best[PLAIN] => {
                doubt(cell, "two numbers", marks)
            }
            // Spreadsheets write semicolons where the comma is the decimal mark.
            (_, Some(cell)) if mark.is_none() && is_separated_by(b';') => doubt(cell, "two numbers", marks),
            ([_, _, true, ..], _) if mark == Some(DecimalMark::Comma) => {
                Ok(Spelling::Number(DecimalMark::Comma, currency))
            }
            ([true, ..], _) => Ok(Spelling::Plain),
            (_, Some(cell)) if mark.is_none() => doubt(cell, "two numbers", marks),
            ([_, true, ..], _) => Ok(Spelling::Number(DecimalMark::Point, currency)),
            ([_, _, true, ..], _) => {
                Err("its points may or may not stand between thousands; if they do, give --decimal comma".to_owned())
            }
            ([.., false, false], _) => Ok(Spelling::Plain),
            _ => match (year.as_ref().filter(|_| given.order.is_none()), day.as_ref().filter(|_| order.is_none())) {
                (Some(cell), _) => doubt(cell, "more than one day, since its year has two digits", orders),
                (_, Some(cell)) => doubt(cell, "more than one day", orders),
                _ => Ok(Spelling::Date(order)),
            },
        }
    }
}
