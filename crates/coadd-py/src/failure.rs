//! Turns what went wrong into the package's exceptions.

use pipeline::Notice;
use pipeline::report::NoticeReport;
use pyo3::prelude::*;
use serde_json::json;

pub enum Failure {
    /// The cause, and then any frames that were set aside.
    Notices(Vec<NoticeReport>),
    /// Such as a `KeyboardInterrupt`.
    Python(PyErr),
}

impl Failure {
    pub fn of(cause: impl Into<Notice>) -> Self {
        Self::Notices(vec![NoticeReport::error(&cause.into())])
    }

    pub fn argument(message: impl ToString) -> Self {
        Self::of(Notice::BadArgument(message.to_string()))
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        let notices = match failure {
            Failure::Notices(notices) => json!(notices).to_string(),
            Failure::Python(error) => return error,
        };
        Python::attach(|py| {
            let module = py.import("astro_coadd._notices");
            let error = module.and_then(|own| own.call_method1("error_from_json", (notices,)));
            error.map_or_else(|other| other, PyErr::from_value)
        })
    }
}
