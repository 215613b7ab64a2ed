//! A coded field, such as OBX-3 or OBX-6.

use std::borrow::Cow;

use super::syntax::Value;

/// The identifier and its text, then the alternate ones.
pub(super) struct Code<'a>([Cow<'a, str>; 4]);

impl<'a> Code<'a> {
    pub fn read(field: Value<'a>) -> Self {
        Self([1, 2, 4, 5].map(|number| field.word(number)))
    }

    /// The identifiers and texts that are not empty.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|it| &**it).filter(|it| !it.is_empty())
    }

    pub fn is(&self, name: &str) -> bool {
        self.names().any(|it| it.eq_ignore_ascii_case(name))
    }

    pub fn number(&self) -> Option<u32> {
        self.0[0].parse().or_else(|_| self.0[2].parse()).ok()
    }

    /// Its name in ISO/IEEE 11073, without `MDC_`. Vendors agree on these more than on numbers.
    pub fn mdc_name(&self) -> Option<&str> {
        let mut names = self.names();
        names.find_map(|name| name.strip_prefix("MDC_").or(name.strip_prefix("MDCX_")))
    }

    /// What `table` says of it. Each entry lists its names and numbers, with blanks between them.
    /// A number counts only if the table has none of the names.
    pub fn look_up<T: Copy>(&self, table: &[(T, &str)]) -> Option<T> {
        let entry = |name: &str| {
            let has = |known: &str| known.split(' ').any(|it| it.eq_ignore_ascii_case(name));
            table.iter().find(|(_, known)| has(known)).map(|it| it.0)
        };
        (self.mdc_name().and_then(entry)).or_else(|| self.names().find_map(entry))
    }
}
