//! The binary: its commands, its shell and its pictures.

mod command_line;
mod drawing;
mod shell;
