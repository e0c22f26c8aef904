//! The only user of bincode, which is unmaintained and has no size limit of its own.
//!
//! A record is a tag byte, then bincode's standard encoding: little-endian, with variable-length integers.

use bincode::config::{Config, standard};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, ErrorKind, Result};

const TAG: u8 = 1;
const MAX_RECORD_BYTES: usize = 1 << 30;

fn config() -> impl Config {
    standard().with_limit::<MAX_RECORD_BYTES>()
}

/// The stored form of a record.
pub fn encode<T: Serialize>(record: &T) -> Result<Vec<u8>> {
    let mut bytes = vec![TAG];
    bincode::serde::encode_into_std_write(record, &mut bytes, config()).map_err(Error::internal)?;
    if bytes.len() > MAX_RECORD_BYTES {
        return Err(Error::invalid("a record would be over the limit of 1 GiB"));
    }
    Ok(bytes)
}

/// The record that `bytes` hold, all of them.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let damaged = |problem: String| Error::new(ErrorKind::Damaged, format!("a stored record is damaged: {problem}"));
    let Some((&TAG, body)) = bytes.split_first() else {
        return Err(damaged("its tag is unknown".to_owned()));
    };
    match bincode::serde::decode_from_slice(body, config()) {
        Ok((record, used)) if used == body.len() => Ok(record),
        Ok((_, used)) => Err(damaged(format!("{} bytes are left over", body.len() - used))),
        Err(error) => Err(damaged(error.to_string())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Record = (u64, i64, Option<String>, f64);
    const GOLDEN: [u8; 17] = [1, 251, 44, 1, 3, 1, 2, b'h', b'i', 0, 0, 0, 0, 0, 0, 248, 63];

    #[test]
    fn the_bytes_of_a_record_never_change() {
        let record: Record = (300, -2, Some("hi".to_owned()), 1.5);
        assert_eq!(encode(&record).unwrap(), GOLDEN);
        assert_eq!(decode::<Record>(&GOLDEN).unwrap(), record);
    }

    #[test]
    fn short_long_and_enormous_records_are_refused() {
        let enormous = [1, 253, 0, 0, 0, 0, 0, 0, 0, 64];
        assert_eq!(decode::<String>(&enormous).unwrap_err().kind(), ErrorKind::Damaged);
        assert!(decode::<Record>(&GOLDEN[..16]).is_err());
        assert!(decode::<Record>(&[&GOLDEN[..], &[0]].concat()).is_err());
    }
}
