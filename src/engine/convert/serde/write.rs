//! Serialising to a [`Value`].

use serde::ser::{self, Serialize, Serializer};

use super::{Misfit, Value};
use crate::runtime::ErrorKind;

type Written<T = Value> = Result<T, Misfit>;

pub struct Writer;

/// A list or dict being filled, perhaps as the payload of a variant.
#[derive(Default)]
pub struct Compound {
    variant: Option<&'static str>,
    items: Vec<Value>,
    entries: Vec<(Value, Value)>,
}

fn text(text: &str) -> Value {
    Value::String(text.into())
}

fn tagged(variant: Option<&str>, payload: Value) -> Written {
    Ok(match variant {
        Some(name) => Value::Dict(vec![(text(name), payload)]),
        None => payload,
    })
}

fn payload_of(variant: &'static str) -> Written<Compound> {
    Ok(Compound {
        variant: Some(variant),
        ..Compound::default()
    })
}

macro_rules! integers {
    ($($method:ident $integer:ty,)*) => {$(
        fn $method(self, int: $integer) -> Written {
            let misfit = |_| Misfit(ErrorKind::Overflow, format!("{int} does not fit in an int"));
            i64::try_from(int).map(Value::Int).map_err(misfit)
        }
    )*};
}

impl Serializer for Writer {
    type Ok = Value;
    type Error = Misfit;
    type SerializeSeq = Compound;
    type SerializeTuple = Compound;
    type SerializeTupleStruct = Compound;
    type SerializeTupleVariant = Compound;
    type SerializeMap = Compound;
    type SerializeStruct = Compound;
    type SerializeStructVariant = Compound;

    integers! {
        serialize_i8 i8, serialize_i16 i16, serialize_i32 i32, serialize_i64 i64,
        serialize_i128 i128, serialize_u8 u8, serialize_u16 u16, serialize_u32 u32,
        serialize_u64 u64, serialize_u128 u128,
    }

    fn serialize_bool(self, truth: bool) -> Written {
        Ok(Value::Bool(truth))
    }

    fn serialize_f32(self, float: f32) -> Written {
        Ok(Value::Float(float.into()))
    }

    fn serialize_f64(self, float: f64) -> Written {
        Ok(Value::Float(float))
    }

    fn serialize_char(self, character: char) -> Written {
        Ok(Value::String(character.into()))
    }

    fn serialize_str(self, string: &str) -> Written {
        Ok(text(string))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Written {
        self.collect_seq(bytes)
    }

    fn serialize_none(self) -> Written {
        Ok(Value::Null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Written {
        Ok(Value::Null)
    }

    fn serialize_unit_struct(self, _: &str) -> Written {
        Ok(Value::Null)
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Written {
        Ok(text(variant))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        _: u32,
        variant: &str,
        value: &T,
    ) -> Written {
        tagged(Some(variant), value.serialize(self)?)
    }

    fn serialize_seq(self, _: Option<usize>) -> Written<Compound> {
        Ok(Compound::default())
    }

    fn serialize_tuple(self, _: usize) -> Written<Compound> {
        Ok(Compound::default())
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Written<Compound> {
        Ok(Compound::default())
    }

    fn serialize_tuple_variant(
        self,
        _: &str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Written<Compound> {
        payload_of(variant)
    }

    fn serialize_map(self, _: Option<usize>) -> Written<Compound> {
        Ok(Compound::default())
    }

    fn serialize_struct(self, _: &str, _: usize) -> Written<Compound> {
        Ok(Compound::default())
    }

    fn serialize_struct_variant(
        self,
        _: &str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Written<Compound> {
        payload_of(variant)
    }
}

macro_rules! sequences {
    ($($shape:ident $method:ident,)*) => {$(
        impl ser::$shape for Compound {
            type Ok = Value;
            type Error = Misfit;

            fn $method<T: Serialize + ?Sized>(&mut self, item: &T) -> Written<()> {
                item.serialize(Writer).map(|item| self.items.push(item))
            }

            fn end(self) -> Written {
                tagged(self.variant, Value::List(self.items))
            }
        }
    )*};
}

sequences! {
    SerializeSeq serialize_element,
    SerializeTuple serialize_element,
    SerializeTupleStruct serialize_field,
    SerializeTupleVariant serialize_field,
}

macro_rules! records {
    ($($shape:ident)*) => {$(
        impl ser::$shape for Compound {
            type Ok = Value;
            type Error = Misfit;

            fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Written<()> {
                ser::SerializeMap::serialize_entry(self, name, value)
            }

            fn end(self) -> Written {
                tagged(self.variant, Value::Dict(self.entries))
            }
        }
    )*};
}

records!(SerializeStruct SerializeStructVariant);

impl ser::SerializeMap for Compound {
    type Ok = Value;
    type Error = Misfit;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Written<()> {
        key.serialize(Writer)
            .map(|key| self.entries.push((key, Value::Null)))
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Written<()> {
        if let Some((_, slot)) = self.entries.last_mut() {
            *slot = value.serialize(Writer)?;
        }
        Ok(())
    }

    fn end(self) -> Written {
        Ok(Value::Dict(self.entries))
    }
}
