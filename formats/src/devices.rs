//! What the recorder knew of the device registers, and what it guessed.

use bincode::{Decode, Encode};

use crate::{Address, Span, Step};

/// Some bits of a register that have a name.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Field {
    /// The vendor's name for it.
    pub name: String,
    /// Its lowest bit.
    pub low: u8,
    /// Its number of bits.
    pub width: u8,
}

/// A register and its fields.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct RegisterFields {
    /// `PERIPHERAL.REGISTER`.
    pub name: String,
    /// Its bytes.
    pub span: Span,
    /// Its fields.
    pub fields: Vec<Field>,
}

/// What a guess rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum GuessBasis {
    /// The name of the register or of its field.
    Name,
    /// A trial on a copy of the core.
    Trial,
    /// How the firmware uses the address.
    Use,
}

impl GuessBasis {
    /// The name in JSON and in messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Name => "name",
            Self::Trial => "trial",
            Self::Use => "use",
        }
    }
}

/// A guess at hardware that nothing models. It only informs people: a replay does not need it.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Guess {
    /// The word that it is about.
    pub address: Address,
    /// The bits of that word whose values it supplies. A guess at a console supplies none.
    pub bits: u32,
    /// The instruction that first needed it.
    pub pc: Address,
    /// What it rests on.
    pub basis: GuessBasis,
    /// What is guessed, in words.
    pub text: String,
}

/// What the end of a recording says of the devices. A ring or a cut keeps it for the whole run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct DeviceNotes {
    /// Each guess, with the step at which it was made.
    pub guesses: Vec<(Step, Guess)>,
    /// The registers that the firmware touched.
    pub registers: Vec<RegisterFields>,
}
