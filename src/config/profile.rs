//! The kinds of heart that have settings of their own.

named_enum! {
    #[derive(Default, clap::ValueEnum)]
    pub enum Profile {
        /// The standard bands, and the default alert rules
        #[default]
        Adult = "adult",
        /// Newborns' bands, with HF up to 2 Hz, and none of the adults' alert rules
        Neonate = "neonate",
    }
}
