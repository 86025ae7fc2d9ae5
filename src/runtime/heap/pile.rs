//! A stack that grows in pieces, so that no push has to copy all that came before.

const PIECE: usize = 4096;

pub struct Pile<T> {
    top: Vec<T>,
    below: Vec<Vec<T>>,
}

impl<T> Default for Pile<T> {
    fn default() -> Self {
        Pile {
            top: Vec::new(),
            below: Vec::new(),
        }
    }
}

impl<T> Pile<T> {
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        if self.top.len() == self.top.capacity() {
            self.make_room();
        }
        self.top.push(item);
    }

    /// Half stays on top, so that a stack which hovers at the brim does not come here each time.
    #[cold]
    #[inline(never)]
    fn make_room(&mut self) {
        match self.top.len() < PIECE {
            true => self.top.reserve(1),
            false => self.below.push(self.top.drain(..PIECE / 2).collect()),
        }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        self.top.pop().or_else(|| self.pop_below())
    }

    #[inline(never)]
    fn pop_below(&mut self) -> Option<T> {
        self.top.extend(self.below.pop()?);
        self.top.pop()
    }

    pub fn is_empty(&self) -> bool {
        self.top.is_empty() && self.below.is_empty()
    }

    pub fn clear(&mut self) {
        self.top.clear();
        self.below.clear();
    }

    /// Takes all of `other`'s items, in time that depends only on the count of its pieces.
    pub fn append(&mut self, other: &mut Pile<T>) {
        self.below.append(&mut other.below);
        if !other.top.is_empty() {
            self.below.push(std::mem::take(&mut other.top));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.below.iter().flatten().chain(&self.top)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_leave_in_reverse_across_pieces() {
        let (mut pile, mut other) = (Pile::default(), Pile::default());
        (0..3 * PIECE).for_each(|item| other.push(item));
        pile.append(&mut other);
        assert!(other.is_empty() && !pile.is_empty());
        assert!(std::iter::from_fn(|| pile.pop()).eq((0..3 * PIECE).rev()));
    }
}
