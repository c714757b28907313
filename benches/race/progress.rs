//! Says what is being measured, on one line, if there is a terminal.

use std::io::IsTerminal;

pub fn progress(text: &str) {
    if std::io::stderr().is_terminal() {
        eprint!("\r\x1b[K{text}");
    }
}
