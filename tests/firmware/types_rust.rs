//! Rust names, for types.c. It does without `core`, which is seldom installed for the target.
#![feature(no_core, lang_items, auto_traits)]
#![allow(internal_features)]
#![no_core]

#[lang = "pointee_sized"]
pub trait PointeeSized {}
#[lang = "meta_sized"]
pub trait MetaSized: PointeeSized {}
#[lang = "sized"]
pub trait Sized: MetaSized {}
#[lang = "copy"]
pub trait Copy {}
impl Copy for u8 {}
impl Copy for u32 {}
#[lang = "unsize"]
pub trait Unsize<T: PointeeSized>: PointeeSized {}
#[lang = "coerce_unsized"]
pub trait CoerceUnsized<T> {}
impl<'a, T: Unsize<U>, U: PointeeSized> CoerceUnsized<&'a U> for &'a T {}
#[lang = "freeze"]
unsafe auto trait Freeze {}
#[lang = "drop_in_place"]
fn drop_in_place<T: PointeeSized>(_: *mut T) {}

pub mod radio {
    pub enum Band {
        Low,
        High,
    }

    pub struct State {
        pub band: Band,
        pub power: (i8, u32),
    }

    pub static mut STATE: State = State { band: Band::Low, power: (3, 0) };
}

pub enum Maybe<T> {
    Nothing,
    Just(T),
}

pub enum Mode {
    Off,
    Run { rate: u32 },
    Ramp(i16, bool),
}

pub struct Marker;
pub struct Metres(pub f32, pub Marker);

pub static mut MODE: Mode = Mode::Off;
pub static mut MODES: [Mode; 2] = [Mode::Off, Mode::Ramp(9, true)];
pub static mut LAST: Maybe<u32> = Maybe::Nothing;
// These have no tag of their own, but use a value that their field cannot have.
pub static mut NESTED: Maybe<Mode> = Maybe::Just(Mode::Run { rate: 3 });
pub static mut EMPTY: Maybe<Mode> = Maybe::Nothing;
pub static mut FLAG: Maybe<bool> = Maybe::Just(false);
pub static mut LENGTH: Metres = Metres(1.5, Marker);
pub static mut LETTER: char = 'z';
pub static mut LABEL: &str = "left";
pub static mut TABLE: &[u16] = &[4, 5, 6];
// The optimiser splits this one.
static mut PAIR: (u8, u32) = (1, 2);

#[unsafe(no_mangle)]
pub extern "C" fn touch_rust(level: u32, step: u8, old: &mut (u8, u32), keep: &mut [*const u8; 8]) {
    unsafe {
        radio::STATE = radio::State { band: radio::Band::High, power: (4, 900) };
        (MODE, LAST) = (Mode::Run { rate: 7 }, Maybe::Just(5));
        (old.0, old.1) = (PAIR.0, PAIR.1);
        (PAIR.0, PAIR.1) = (step, level);
        // The linker drops what nothing refers to.
        *keep = [
            &raw const MODES as _,
            &raw const NESTED as _,
            &raw const EMPTY as _,
            &raw const FLAG as _,
            &raw const LENGTH as _,
            &raw const LETTER as _,
            &raw const LABEL as _,
            &raw const TABLE as _,
        ];
    }
}
