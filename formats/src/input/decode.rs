//! From the stored bytes of a file to UTF-8: decompression, and encodings.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::bufread::GzDecoder;
use wendb_storage::{Error, Result};

pub(crate) const BYTE_ORDER_MARK: &str = "\u{feff}";
const BUFFER_BYTES: usize = 64 << 10;
/// Western words have no more accented letters in a row than this. Cyrillic or Japanese ones have.
const WESTERN_RUN: usize = 3;
/// Stands for bytes that the encoding does not allow, and makes their row a bad one.
const MALFORMED: [u8; WESTERN_RUN + 1] = [0xff; _];
/// The longest window that zstd writes, with `--long=31`. A decoder refuses more than 27 unless it is told.
const ZSTD_WINDOW_LOG: u32 = 31;

pub(crate) type ByteReader = Box<dyn Read + Send>;

pub(crate) fn encoding_named(name: Option<&str>) -> Result<Option<&'static Encoding>> {
    let find = |name: &str| {
        Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(|| {
            Error::invalid(format!("there is no encoding '{name}'; try utf-8, utf-16le, windows-1252 or shift_jis"))
        })
    };
    name.map(find).transpose()
}

/// The contents of a file, and whether they were compressed.
pub(crate) fn decompressed(stored: impl Read + Send + 'static) -> io::Result<(ByteReader, bool)> {
    let (start, stored) = peek(stored)?;
    Ok(match start[..] {
        [0x1f, 0x8b, ..] => {
            (Box::new(Gzip(Some(GzDecoder::new(BufReader::with_capacity(BUFFER_BYTES, stored))))), true)
        }
        // The second is a frame to be skipped, with which a parallel compressor starts.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            let mut decoder = zstd::Decoder::new(stored)?;
            decoder.window_log_max(ZSTD_WINDOW_LOG)?;
            (Box::new(decoder), true)
        }
        _ => (stored, false),
    })
}

/// The members of a gzip file. Tapes and some archivers pad them with zeros, which the usual decoder refuses.
struct Gzip(Option<GzDecoder<BufReader<ByteReader>>>);

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.0.as_mut().filter(|_| !buffer.is_empty()) {
            if let read @ 1.. = member.read(buffer)? {
                return Ok(read);
            }
            let rest = member.get_mut();
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|byte| **byte == 0).count() {
                rest.consume(zeros);
            }
            let has_more = !rest.fill_buf()?.is_empty();
            self.0 = self.0.take().filter(|_| has_more).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// The contents of a file as UTF-8 with no byte-order mark, and the encoding if it is given or marked.
pub(crate) fn decoded(
    stored: impl Read + Send + 'static,
    given: Option<&'static Encoding>,
) -> io::Result<(ByteReader, Option<&'static Encoding>)> {
    let (start, mut plain) = peek(decompressed(stored)?.0)?;
    let (marked, mark_bytes) = Encoding::for_bom(&start).unzip();
    plain.read_exact(&mut [0; 3][..mark_bytes.unwrap_or(0)])?;
    let encoding = marked.or(given).or(match start[..] {
        [1..=255, 0, 1..=255, 0] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255] => Some(UTF_16BE),
        _ => None,
    });
    let Some(other) = encoding.filter(|encoding| *encoding != UTF_8) else { return Ok((plain, encoding)) };
    let (source, decoder) = (BufReader::with_capacity(BUFFER_BYTES, plain), other.new_decoder_without_bom_handling());
    Ok((Box::new(Transcoder { source, decoder: Some(decoder), ready: Cursor::default() }), encoding))
}

/// The first four bytes, and a reader that still has them.
fn peek(mut source: impl Read + Send + 'static) -> io::Result<(Vec<u8>, ByteReader)> {
    let mut start = Vec::new();
    source.by_ref().take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}

/// The usual adapter puts U+FFFD for bad bytes without a word, which could make two keys one.
struct Transcoder<R> {
    source: R,
    /// `None` after the end.
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let input = self.source.fill_buf()?;
            let (mut text, mut rest, is_last) = (Vec::new(), input, input.is_empty());
            let mut piece = [0; 4096];
            loop {
                let (outcome, read, written) = decoder.decode_to_utf8_without_replacement(rest, &mut piece, is_last);
                text.extend(&piece[..written]);
                rest = &rest[read..];
                match outcome {
                    DecoderResult::InputEmpty => break,
                    DecoderResult::OutputFull => {}
                    DecoderResult::Malformed(..) => text.extend(MALFORMED),
                }
            }
            let length = input.len();
            self.source.consume(length);
            self.decoder.take_if(|_| is_last);
            self.ready = Cursor::new(text);
        }
        self.ready.read(buffer)
    }
}

/// A line that is not UTF-8 as Windows-1252, if it looks like that.
pub(crate) fn as_western(line: &[u8]) -> Option<String> {
    let has_utf8 = line.utf8_chunks().any(|part| !part.valid().is_ascii());
    let has_run = line.split(u8::is_ascii).any(|run| run.len() > WESTERN_RUN);
    let text = (!has_utf8 && !has_run && !line.is_ascii()).then(|| WINDOWS_1252.decode_without_bom_handling(line).0)?;
    // Five bytes mean nothing in it, and become control codes.
    (!text.contains(|letter: char| letter.is_control() && !letter.is_ascii())).then(|| text.into_owned())
}
