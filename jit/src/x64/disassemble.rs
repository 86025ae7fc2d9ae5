//! x86-64 machine code as text.

use yaxpeax_arch::LengthedInstruction;
use yaxpeax_x86::amd64::{InstDecoder, Operand};

/// The offset and text of each instruction. Jumps show the offset they lead to.
pub(crate) fn disassemble(code: &[u8]) -> Vec<(usize, String)> {
    let decoder = InstDecoder::default();
    let mut lines = Vec::new();
    let mut offset = 0;
    while offset < code.len() {
        let Ok(inst) = decoder.decode_slice(&code[offset..]) else {
            lines.push((offset, format!("db {:#04x}", code[offset])));
            offset += 1;
            continue;
        };
        let next = offset + inst.len().to_const() as usize;
        let text = inst.to_string();
        let distance = match text.contains('$').then(|| inst.operand(0)) {
            Some(Operand::ImmediateI8 { imm }) => Some(imm as isize),
            Some(Operand::ImmediateI32 { imm }) => Some(imm as isize),
            _ => None,
        };
        let jump = |distance| {
            format!(
                "{} {:#x}",
                inst.opcode(),
                next.wrapping_add_signed(distance)
            )
        };
        lines.push((offset, distance.map_or(text, jump)));
        offset = next;
    }
    lines
}
