//! Arrays: runs of machine numbers of one kind, whose length is fixed.

use std::alloc::{self, Layout};
use std::mem::offset_of;
use std::ops::Range;

use super::list::BYTES_PER_POLL;
use super::{ErrorKind, Items, Raised, Result, Store, Tag, Value};
use crate::runtime::heap::{Discards, Gc, Header, Heap};

const MAX_INLINE_BYTES: usize = 256;
/// Elements in a buffer start at a multiple of this, so that no vector straddles two cache lines.
const ALIGNMENT: usize = 64;
/// How many elements are widened at a time.
const BLOCK: usize = 256;

macro_rules! kinds {
    ($($kind:ident $element:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u32)]
        pub enum ArrayKind {
            $($kind),*
        }

        impl ArrayKind {
            pub const ALL: [ArrayKind; 7] = [$(ArrayKind::$kind),*];

            pub fn name(self) -> &'static str {
                [$(stringify!($element)),*][self as usize]
            }

            #[inline(always)]
            pub fn width(self) -> usize {
                [$(size_of::<$element>()),*][self as usize]
            }
        }

        /// Evaluates `$body` with `$alias` as the type of the elements.
        macro_rules! by_kind {
            ($of:expr, $alias:ident => $body:expr) => {
                match $of {
                    $(ArrayKind::$kind => {
                        type $alias = $element;
                        $body
                    })*
                }
            };
        }
    };
}

kinds! {
    U8 u8,
    I16 i16,
    I32 i32,
    U32 u32,
    I64 i64,
    F32 f32,
    F64 f64,
}

impl ArrayKind {
    /// The kind that an array's header or shape has as its detail.
    #[inline(always)]
    pub fn from_detail(detail: u32) -> ArrayKind {
        Self::ALL[detail as usize]
    }

    /// The least and the greatest element, unless the elements are floats.
    pub fn bounds(self) -> Option<(i64, i64)> {
        by_kind!(self, T => T::BOUNDS)
    }
}

trait Element: Copy {
    const BOUNDS: Option<(i64, i64)>;
    fn to_value(self) -> Value;
    fn from_value(value: Value) -> Option<Self>;
}

macro_rules! elements {
    (ints: $($int:ty),*; floats: $($float:ty),*) => {
        $(impl Element for $int {
            const BOUNDS: Option<(i64, i64)> = Some((Self::MIN as i64, Self::MAX as i64));

            #[inline(always)]
            fn to_value(self) -> Value {
                Value::int(self.into())
            }

            #[inline(always)]
            fn from_value(value: Value) -> Option<Self> {
                value.as_int()?.try_into().ok()
            }
        })*
        $(impl Element for $float {
            const BOUNDS: Option<(i64, i64)> = None;

            #[inline(always)]
            fn to_value(self) -> Value {
                Value::float(self.into())
            }

            #[inline(always)]
            fn from_value(value: Value) -> Option<Self> {
                Some(value.as_number()? as Self)
            }
        })*
    };
}

elements!(ints: u8, i16, i32, u32, i64; floats: f32, f64);

/// A short one ends in its elements, and a longer one owns a buffer.
#[repr(C)]
pub struct Array {
    /// Its detail is the [`ArrayKind`].
    header: Header,
    data: *mut u8,
    len: usize,
    /// Null if the elements are inside it.
    buffer: *mut u8,
}

impl Array {
    pub const DATA_OFFSET: usize = offset_of!(Array, data);
    pub const LEN_OFFSET: usize = offset_of!(Array, len);

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn kind(&self) -> ArrayKind {
        ArrayKind::from_detail(self.header.detail())
    }

    /// The elements as a pointer, which is valid if `T` is their type.
    #[inline(always)]
    fn elements<T>(&self) -> *mut [T] {
        std::ptr::slice_from_raw_parts_mut(self.data.cast(), self.len)
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<Value> {
        // SAFETY: the type is the kind's, and the borrow ends here.
        by_kind!(self.kind(), T => Some(unsafe { &*self.elements::<T>() }.get(index)?.to_value()))
    }

    pub fn iter(&self) -> impl Iterator<Item = Value> {
        (0..).map_while(|index| self.get(index))
    }

    /// Stores the values from `start` on, as far as there are elements. Fails with the first value
    /// that no element can be.
    #[inline]
    pub fn write(
        &self,
        _heap: &mut Heap,
        start: usize,
        values: impl IntoIterator<Item = Value>,
    ) -> Result<(), Value> {
        by_kind!(self.kind(), T => {
            // SAFETY: the type is the kind's, and borrowing the heap rules out any other loan.
            let elements = unsafe { &mut *self.elements::<T>() };
            for (element, value) in elements[start..].iter_mut().zip(values) {
                *element = T::from_value(value).ok_or(value)?;
            }
        });
        Ok(())
    }

    /// The memory of the elements. Borrowing the heap rules out a second loan.
    pub fn bytes<'a>(&'a self, _heap: &'a mut Heap) -> &'a mut [u8] {
        // SAFETY: the elements take this many bytes, and any bits make an element.
        unsafe { std::slice::from_raw_parts_mut(self.data, self.len * self.kind().width()) }
    }

    /// Reads the elements in blocks, as a list of ints or floats would hold them.
    pub fn blocks(&self) -> Blocks<'_> {
        Blocks {
            array: self,
            done: 0,
            widened: [0; BLOCK],
        }
    }

    /// Combines those blocks from the left, unless `combine` gives up.
    pub fn fold_blocks<T>(
        &self,
        mut so_far: T,
        combine: impl Fn(T, Items) -> Option<T>,
    ) -> Option<T> {
        let mut blocks = self.blocks();
        while let Some(items) = blocks.next() {
            so_far = combine(so_far, items)?;
        }
        Some(so_far)
    }

    pub(super) fn owned_bytes(&self) -> usize {
        match self.buffer.is_null() {
            true => 0,
            false => self.len * self.kind().width() + ALIGNMENT,
        }
    }

    /// Frees its buffer, and returns the work done.
    ///
    /// # Safety
    /// It must own one, and must not be used again.
    pub(super) unsafe fn release(&self, discards: &mut Discards) -> usize {
        // SAFETY: `new_array` allocated the buffer with this layout.
        unsafe {
            let layout = Layout::from_size_align_unchecked(self.owned_bytes(), 1);
            discards.free(self.buffer, layout)
        }
    }
}

pub struct Blocks<'a> {
    array: &'a Array,
    done: usize,
    widened: [u64; BLOCK],
}

impl Blocks<'_> {
    pub fn next(&mut self) -> Option<Items<'_>> {
        let (array, start) = (self.array, self.done);
        let count = BLOCK.min(array.len - start);
        self.done += count;
        by_kind!(array.kind(), T => {
            // SAFETY: the type is the kind's, and the borrow ends here.
            let elements = unsafe { &*array.elements::<T>() };
            for (wide, element) in self.widened.iter_mut().zip(&elements[start..]) {
                *wide = element.to_value().bits();
            }
        });
        let widened = self.widened.as_mut_ptr();
        // SAFETY: the block has that many words, and any word is an int or a float.
        (count > 0).then(|| unsafe {
            match array.kind().bounds() {
                Some(_) => Items::Ints(std::slice::from_raw_parts_mut(widened.cast(), count)),
                None => Items::Floats(std::slice::from_raw_parts_mut(widened.cast(), count)),
            }
        })
    }
}

impl Gc<Array> {
    /// Stores in an element that exists.
    #[inline]
    pub fn set(self, store: &mut Store, index: usize, value: Value) -> Result<()> {
        (self.write(&mut store.heap, index, [value])).map_err(|it| store.misfit(self.kind(), it))
    }

    /// Copies these elements of an array of the same kind, which may be this one, to `at`.
    pub fn copy_from(
        self,
        store: &mut Store,
        at: usize,
        (source, part): (Gc<Array>, Range<usize>),
    ) -> Result<()> {
        assert!(source.kind() == self.kind() && part.end <= source.len);
        assert!(at + part.len() <= self.len);
        let width = self.kind().width();
        let (from, to) = (
            source.data.wrapping_add(part.start * width),
            self.data.wrapping_add(at * width),
        );
        let bytes = part.len() * width;
        for done in (0..bytes).step_by(BYTES_PER_POLL) {
            let count = BYTES_PER_POLL.min(bytes - done);
            // Where the two overlap, the part that would be overwritten goes first.
            let offset = if to > from {
                bytes - done - count
            } else {
                done
            };
            // SAFETY: both ranges were checked above, and `copy` allows them to overlap.
            unsafe { std::ptr::copy(from.add(offset), to.add(offset), count) };
            store.check_interrupt()?;
        }
        Ok(())
    }
}

impl Store {
    /// An array of zeros.
    pub fn new_array(&mut self, kind: ArrayKind, len: usize) -> Result<Gc<Array>> {
        let bytes = len.saturating_mul(kind.width());
        let (mut inside, mut buffer) = (bytes, std::ptr::null_mut());
        if bytes > MAX_INLINE_BYTES {
            let size = bytes.saturating_add(ALIGNMENT);
            self.check_room(size)?;
            // Asking for the alignment would make some allocators touch every page.
            let layout = Layout::from_size_align(size, 1).map_err(|_| self.out_of_memory())?;
            // SAFETY: the size is not zero.
            (inside, buffer) = (0, unsafe { alloc::alloc_zeroed(layout) });
            if buffer.is_null() {
                return Err(self.out_of_memory());
            }
        }
        let fields = |header| Array {
            header,
            data: buffer.wrapping_add(buffer.addr().wrapping_neg() % ALIGNMENT),
            len,
            buffer,
        };
        let array = self.heap.allocate(Tag::Array, kind as u32, inside, fields);
        if buffer.is_null() {
            // SAFETY: the new object has room for its elements, and nothing refers to it yet.
            unsafe {
                array.tail::<u8>().write_bytes(0, inside);
                (*(array.address() as *mut Array)).data = array.tail();
            }
        } else {
            self.heap.add_owner(array);
            self.heap.note_growth(array.header(), array.owned_bytes());
        }
        Ok(array)
    }

    /// A copy of the elements in `part`, which the array has.
    pub fn array_slice(&mut self, source: Gc<Array>, part: Range<usize>) -> Result<Gc<Array>> {
        let copy = self.new_array(source.kind(), part.len())?;
        copy.copy_from(self, 0, (source, part)).map(|()| copy)
    }

    /// A `u8` array of these bytes.
    pub fn byte_array(&mut self, bytes: &[u8]) -> Result<Gc<Array>> {
        let array = self.new_array(ArrayKind::U8, bytes.len())?;
        for (start, piece) in (0..)
            .step_by(BYTES_PER_POLL)
            .zip(bytes.chunks(BYTES_PER_POLL))
        {
            array.bytes(&mut self.heap)[start..][..piece.len()].copy_from_slice(piece);
            self.check_interrupt()?;
        }
        Ok(array)
    }

    /// Raises the error for a value that no element of this kind can be.
    #[cold]
    pub fn misfit(&mut self, kind: ArrayKind, value: Value) -> Raised {
        let name = kind.name();
        if let (Some(int), Some((least, most))) = (value.as_int(), kind.bounds()) {
            return self.error_with_help(
                ErrorKind::Overflow,
                &format!("{int} does not fit in an element of kind `{name}`"),
                &format!("keep it in range: `clamp(value, {least}, {most})`"),
            );
        }
        let wanted = kind.bounds().map_or("a number", |_| "an int");
        let found = self.describe(value);
        let message = format!("an element of kind `{name}` must be {wanted}, not {found}");
        let help = (value.as_float()).map(|_| "convert it with `round(value)` or `int(value)`");
        self.raise_new(ErrorKind::Type, &message, help)
    }
}
