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

#[unsafe(no_mangle)]
pub extern "C" fn touch_rust() {
    unsafe { radio::STATE = radio::State { band: radio::Band::High, power: (4, 900) } };
}
