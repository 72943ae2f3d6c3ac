//! The values of the `trace` flags that choose among methods.

use thumbback_analysis::{cycles, export, pack, signatures};

/// Declares a flag's values, and converts each to the variant of the same name in `analysis`.
macro_rules! choices {
    ($name:ident => $target:ty { $($(#[$help:meta])* $variant:ident,)* }) => {
        #[derive(Clone, Copy, clap::ValueEnum)]
        pub enum $name {
            $($(#[$help])* $variant,)*
        }

        impl From<$name> for $target {
            fn from(choice: $name) -> Self {
                match choice {
                    $($name::$variant => Self::$variant,)*
                }
            }
        }
    };
}

choices! {
    Algorithm => cycles::Algorithm {
        /// ReSequitur on each cycle, and then on the sequence of cycles.
        Cyclitur,
        /// Sequitur on the whole trace.
        Sequitur,
    }
}

choices! {
    Scheme => signatures::Scheme {
        /// Words in a dictionary of trees.
        Dictionary,
        /// Pairs of sublabels.
        Seis,
    }
}

choices! {
    PackMode => pack::Mode {
        /// 16 bits, or 20, or 32.
        Dynamic,
        /// 20 bits, or 32.
        Normal,
        /// 16 bits in a section where all fit, and else as normal.
        Special,
    }
}

choices! {
    ExportFormat => export::Format {
        /// The address of each instruction.
        Pcs,
        /// A timeline of tasks, interrupts and calls.
        Perfetto,
        /// Line, branch and function coverage.
        Lcov,
        /// Call stacks for a flame graph.
        Folded,
        /// Pins and variables over time, for GTKWave and PulseView.
        Vcd,
    }
}
