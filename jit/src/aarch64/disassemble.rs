//! aarch64 machine code as text.

use yaxpeax_arch::{Decoder, U8Reader};
use yaxpeax_arm::armv8::a64::{InstDecoder, Opcode, Operand};

/// The offset and text of each instruction. Branches show the offset they lead to.
pub(crate) fn disassemble(code: &[u8]) -> Vec<(usize, String)> {
    let decoder = InstDecoder::default();
    let line = |offset: usize, word: &[u8]| {
        let Ok(inst) = decoder.decode(&mut U8Reader::new(word)) else {
            return format!(".byte {word:#04x?}");
        };
        let text = inst.to_string();
        let distance = inst.operands.iter().find_map(|operand| match operand {
            Operand::PCOffset(distance) if inst.opcode != Opcode::ADRP => Some(*distance as isize),
            _ => None,
        });
        match distance.zip(text.split_once('$')) {
            Some((distance, (start, _))) => {
                format!("{start}{:#x}", offset.wrapping_add_signed(distance))
            }
            None => text,
        }
    };
    (0..)
        .step_by(4)
        .zip(code.chunks(4))
        .map(|(offset, word)| (offset, line(offset, word)))
        .collect()
}
