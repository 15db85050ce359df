//! Everything that the program prints, except progress bars.
//!
//! Log lines carry the time unless they go to a terminal. A log that cannot be written stops no
//! work, but a lost answer is an error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use pipeline::Notice;
use pipeline::report::{NoticeReport, Severity};

use crate::exit::{CommandResult, Error, Status};

/// Logs to standard output.
pub fn info(message: impl Display) {
    write_lines(io::stdout().lock(), &message.to_string());
}

/// Logs `notice` by its severity. The line ends in its code.
pub fn notice(notice: &NoticeReport) {
    by_severity(notice.severity, notice);
}

/// Logs a `notice` of the stack or file called `subject`.
pub fn notice_of(subject: impl Display, notice: &NoticeReport) {
    by_severity(notice.severity, format_args!("{subject}: {notice}"));
}

/// Logs why the stack called `subject` failed: the cause, and the other `lines` below it.
pub fn failure(subject: impl Display, lines: &[NoticeReport]) {
    let lines = Vec::from_iter(lines.iter().map(NoticeReport::to_string)).join("\n  ");
    by_severity(Severity::Error, format_args!("{subject}: {lines}"));
}

fn by_severity(severity: Severity, message: impl Display) {
    match severity {
        Severity::Info => info(message),
        Severity::Error => write_lines(io::stderr().lock(), &format!("error: {message}")),
        _ => write_lines(io::stderr().lock(), &format!("warning: {message}")),
    }
}

/// Prints what a command was asked for, as it is, and a line end.
pub fn answer(text: impl Display) -> CommandResult {
    match writeln!(io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            let message = format!("cannot write to standard output: {error}");
            Err(Error::failed(Notice::CannotWrite(message)))
        }
        _ => Ok(Status::Success),
    }
}

/// `text` without the control characters that a header or a file name may hold.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{FFFD}")
}

fn write_lines(mut stream: impl Write + IsTerminal, text: &str) {
    let time = if stream.is_terminal() {
        String::new()
    } else {
        jiff::Zoned::now().strftime("%Y-%m-%dT%H:%M:%S%:z ").to_string()
    };
    let line = |line: &str| format!("{time}{}\n", printable(&line.replace('\t', " ")));
    // One write keeps a message whole in a log that several runs share.
    let _ = stream.write_all(text.lines().map(line).collect::<String>().as_bytes());
}
