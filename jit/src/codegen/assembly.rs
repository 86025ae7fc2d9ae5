//! A buffer of machine code whose jumps take their shortest form once all distances are known.

use dynasmrt::SimpleAssembler;

/// Code needs only the alignment of its loops. A whole cache line also keeps its speed from
/// depending on where it lands.
pub(crate) const IMAGE_ALIGNMENT: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Label(u32);

/// An instruction that refers to a label, with a near form and a far one.
pub(crate) trait Link: Copy {
    fn size(self, far: bool) -> usize;
    /// Whether the near form reaches this far from its own start.
    fn reaches(self, distance: i64) -> bool;
    /// Appends the instruction. `to` is an offset in `out`, which starts at a multiple of
    /// [`IMAGE_ALIGNMENT`].
    fn encode(self, far: bool, to: usize, out: &mut SimpleAssembler);
    /// Appends instructions that do nothing.
    fn pad(bytes: usize, out: &mut SimpleAssembler);
}

/// The parts of the output, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Main,
    /// Slow paths and exits.
    OutOfLine,
    /// Jump tables.
    Data,
}

#[derive(Clone, Copy)]
enum Mark<L> {
    Label(Label),
    Link { link: L, label: Label, far: bool },
    Align(usize),
    Address(Label),
    Origin(u32),
}

/// Each round may lengthen jumps and so push others out of reach. After this many, all are far.
const MAX_ROUNDS: usize = 10;

pub(crate) struct Assembly<L> {
    /// Where templates write: the bytes of the current section.
    pub code: SimpleAssembler,
    current: Section,
    bytes: [Vec<u8>; 3],
    /// What lies between the bytes, with its offset among them.
    marks: [Vec<(usize, Mark<L>)>; 3],
    offsets: Vec<usize>,
}

/// Machine code that is complete but for the address it will run at.
pub(crate) struct Image {
    pub bytes: Vec<u8>,
    /// Where the instructions end and the tables start.
    pub code_size: usize,
    /// The 64-bit offsets that must become addresses.
    pub relocations: Vec<usize>,
    pub origins: Vec<(usize, u32)>,
}

impl<L: Link> Assembly<L> {
    pub fn new() -> Self {
        Self {
            code: SimpleAssembler {
                ops: Vec::with_capacity(1024),
            },
            current: Section::Main,
            bytes: Default::default(),
            marks: Default::default(),
            offsets: Vec::new(),
        }
    }

    /// Sends what follows to `section`, and returns the section it was going to.
    pub fn switch_to(&mut self, section: Section) -> Section {
        std::mem::swap(&mut self.code.ops, &mut self.bytes[self.current as usize]);
        std::mem::swap(&mut self.code.ops, &mut self.bytes[section as usize]);
        std::mem::replace(&mut self.current, section)
    }

    fn mark(&mut self, mark: Mark<L>) {
        self.marks[self.current as usize].push((self.code.ops.len(), mark));
    }

    pub fn new_label(&mut self) -> Label {
        self.offsets.push(0);
        Label(self.offsets.len() as u32 - 1)
    }

    pub fn bind(&mut self, label: Label) {
        self.mark(Mark::Label(label));
    }

    pub fn link(&mut self, link: L, label: Label) {
        self.mark(Mark::Link {
            link,
            label,
            far: false,
        });
    }

    pub fn align(&mut self, alignment: usize) {
        debug_assert!(alignment <= IMAGE_ALIGNMENT);
        self.mark(Mark::Align(alignment));
    }

    /// Appends the 64-bit address of a label.
    pub fn address(&mut self, label: Label) {
        self.mark(Mark::Address(label));
    }

    pub fn set_origin(&mut self, origin: u32) {
        self.mark(Mark::Origin(origin));
    }

    /// Calls `visit` with each mark and its offset in the output. Returns the output's size.
    fn walk(&mut self, mut visit: impl FnMut(&mut [usize], usize, &mut Mark<L>)) -> usize {
        let mut shift = 0;
        for (marks, bytes) in self.marks.iter_mut().zip(&self.bytes) {
            for (at, mark) in marks {
                let offset = *at + shift;
                shift += match *mark {
                    Mark::Link { link, far, .. } => link.size(far),
                    Mark::Align(alignment) => offset.next_multiple_of(alignment) - offset,
                    Mark::Address(_) => 8,
                    Mark::Label(_) | Mark::Origin(_) => 0,
                };
                visit(&mut self.offsets, offset, mark);
            }
            shift += bytes.len();
        }
        shift
    }

    /// Picks the form of each link and places the labels. Returns the output's size.
    fn relax(&mut self) -> usize {
        let mut round = 0;
        loop {
            let size = self.walk(|offsets, offset, mark| {
                if let Mark::Label(label) = mark {
                    offsets[label.0 as usize] = offset;
                }
            });
            let mut grew = false;
            self.walk(|offsets, offset, mark| {
                if let Mark::Link {
                    link,
                    label,
                    far: far @ false,
                } = mark
                {
                    let distance = offsets[label.0 as usize] as i64 - offset as i64;
                    *far = round == MAX_ROUNDS || !link.reaches(distance);
                    grew |= *far;
                }
            });
            if !grew {
                return size;
            }
            round += 1;
        }
    }

    /// Returns `None` if the code would be over `limit` bytes.
    pub fn finish(&mut self, limit: usize) -> Option<Image> {
        self.bytes[self.current as usize] = std::mem::take(&mut self.code.ops);
        let size = Some(self.relax()).filter(|&size| size <= limit)?;
        let mut out = SimpleAssembler {
            ops: Vec::with_capacity(size),
        };
        let (mut relocations, mut origins, mut code_size) = (Vec::new(), Vec::new(), 0);
        for (marks, bytes) in self.marks.iter().zip(&self.bytes) {
            code_size = out.ops.len();
            let mut copied = 0;
            for &(at, mark) in marks {
                out.ops.extend_from_slice(&bytes[copied..at]);
                copied = at;
                let offset = out.ops.len();
                match mark {
                    Mark::Label(_) => {}
                    Mark::Link { link, label, far } => {
                        link.encode(far, self.offsets[label.0 as usize], &mut out)
                    }
                    Mark::Align(alignment) => {
                        L::pad(offset.next_multiple_of(alignment) - offset, &mut out)
                    }
                    Mark::Address(label) => {
                        relocations.push(offset);
                        out.ops
                            .extend((self.offsets[label.0 as usize] as u64).to_le_bytes());
                    }
                    Mark::Origin(origin) => {
                        origins.pop_if(|(last, _)| *last == offset);
                        if origins.last().is_none_or(|&(_, last)| last != origin) {
                            origins.push((offset, origin));
                        }
                    }
                }
            }
            out.ops.extend_from_slice(&bytes[copied..]);
        }
        debug_assert_eq!(out.ops.len(), size);
        Some(Image {
            bytes: out.ops,
            code_size,
            relocations,
            origins,
        })
    }
}
