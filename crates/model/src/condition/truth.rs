//! Three-valued logic, over sets of outcomes.

/// The outcomes that a condition can have. A check knows its inputs and has exactly one. More than one means that an
/// input is out of reach: an erased attribute or, for an audit, whatever a request might bring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Truth(u8);

impl Truth {
    pub const TRUE: Self = Self(1);
    pub const FALSE: Self = Self(2);
    pub const UNKNOWN: Self = Self(4);
    pub const EITHER: Self = Self(3);
    pub const ANY: Self = Self(7);

    /// Whether any of `outcomes` is possible.
    #[inline]
    pub fn may_be(self, outcomes: Self) -> bool {
        self.0 & outcomes.0 != 0
    }

    pub fn not(self) -> Self {
        Self((self.0 & 4) | ((self.0 & 1) << 1) | ((self.0 & 2) >> 1))
    }

    pub fn and(self, other: Self) -> Self {
        let unknown = |one: u8, other: u8| if one & 4 != 0 && other & 5 != 0 { 4 } else { 0 };
        Self((self.0 & other.0 & 1) | ((self.0 | other.0) & 2) | unknown(self.0, other.0) | unknown(other.0, self.0))
    }

    pub fn or(self, other: Self) -> Self {
        self.not().and(other.not()).not()
    }

    pub fn all(truths: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Self::TRUE;
        for truth in truths {
            all = all.and(truth);
            if all == Self::FALSE {
                break;
            }
        }
        all
    }

    pub fn any(truths: impl IntoIterator<Item = Self>) -> Self {
        Self::all(truths.into_iter().map(Self::not)).not()
    }
}

impl From<bool> for Truth {
    fn from(known: bool) -> Self {
        if known { Self::TRUE } else { Self::FALSE }
    }
}

impl From<Option<bool>> for Truth {
    fn from(known: Option<bool>) -> Self {
        known.map_or(Self::UNKNOWN, Self::from)
    }
}
