//! The `wendb` command.

fn main() -> std::process::ExitCode {
    wendb_cli::main()
}
