//! Expressions as in C. Names are looked up once, so that an expression is quick to evaluate again.

mod arithmetic;
mod evaluate;
mod parse;
mod tokens;
mod tree;

pub use evaluate::Locals;
pub use tree::Expression;
