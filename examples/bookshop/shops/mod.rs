//! The three shops, and what they all deal in.

pub mod interleaved;
pub mod one_at_a_time;
pub mod parallel;

use std::fmt;

/// What a customer has told the shop so far.
#[derive(Debug, Default, PartialEq)]
pub struct Order {
    pub name: String,
    pub books: Vec<String>,
    pub card: Option<u32>,
}

#[derive(Debug, PartialEq)]
pub struct Parcel {
    pub order: Order,
    pub address: String,
}

impl Order {
    fn new(name: String) -> Self {
        Self {
            name,
            ..Self::default()
        }
    }

    pub fn ship_to(self, address: String) -> Parcel {
        Parcel {
            order: self,
            address,
        }
    }
}

impl fmt::Display for Parcel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Order { name, books, .. } = &self.order;
        write!(
            f,
            "shipping {} to {name} in {}",
            books.join(" and "),
            self.address
        )
    }
}
