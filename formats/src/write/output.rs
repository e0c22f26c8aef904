//! A file that appears whole, or not at all.

use std::fs::{self, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::NamedTempFile;
use wendb_storage::{Disk, Error, IoContext, OsDisk, Result, directory_of};

/// It is compressed if its name ends in `.gz` or `.zst`. Until it is finished, a file of that name stays as it was.
pub struct OutputFile {
    path: PathBuf,
    draft: NamedTempFile,
    sink: Sink,
}

enum Sink {
    Plain(BufWriter<fs::File>),
    Gzip(GzEncoder<fs::File>),
    Zstd(zstd::Encoder<'static, fs::File>),
}

impl OutputFile {
    /// The ending of a name in lower case, before any that asks for compression.
    pub fn ending(path: &Path) -> String {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let name = name.strip_suffix(".gz").or(name.strip_suffix(".zst")).unwrap_or(&name);
        name.rsplit_once('.').map_or("", |(_, ending)| ending).to_owned()
    }

    /// Starts the file under another name.
    pub fn create(name: &Path) -> Result<Self> {
        // A link is written through, and a file that is replaced keeps its permissions.
        let (path, old) = (fs::canonicalize(name).unwrap_or_else(|_| name.into()), fs::metadata(name).ok());
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(Error::invalid(format!("{} exists and is not a file", name.display())));
        }
        let dir = directory_of(&path);
        fs::metadata(dir).doing("write", name)?;
        let permissions = old.as_ref().map_or(Permissions::from_mode(0o666), |old| old.permissions());
        let draft = tempfile::Builder::new()
            .prefix(".wendb-")
            .permissions(permissions)
            .tempfile_in(dir)
            .doing("write", name)?;
        let file = draft.as_file().try_clone().doing("write", name)?;
        if let Some(old) = old {
            // Only some users may give a file away, and for the others it becomes their own.
            let _ = fchown(&file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(&file, None, Some(old.gid())));
            // The umask has had its say in the mode that the draft was created with.
            file.set_permissions(old.permissions()).doing("write", name)?;
        }
        let sink = match name.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("gz") => Sink::Gzip(GzEncoder::new(file, Compression::default())),
            Some("zst") => Sink::Zstd(zstd::Encoder::new(file, 0).doing("write", name)?),
            _ => Sink::Plain(BufWriter::new(file)),
        };
        Ok(Self { path, draft, sink })
    }

    /// Adds to the contents.
    pub fn put(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.write_all(bytes.as_ref()).doing("write", &self.path)
    }

    /// Makes the contents durable, and gives them the name.
    pub fn finish(self) -> Result<()> {
        let file = match self.sink {
            Sink::Plain(sink) => sink.into_inner().map_err(io::IntoInnerError::into_error),
            Sink::Gzip(sink) => sink.finish(),
            Sink::Zstd(sink) => sink.finish(),
        };
        file.and_then(|file| file.sync_all()).doing("write", &self.path)?;
        self.draft.persist(&self.path).map_err(|failure| failure.error).doing("write", &self.path)?;
        let dir = directory_of(&self.path);
        OsDisk.sync_dir(dir).doing("sync", dir)
    }

    fn sink(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Plain(sink) => sink,
            Sink::Gzip(sink) => sink,
            Sink::Zstd(sink) => sink,
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink().flush()
    }
}
