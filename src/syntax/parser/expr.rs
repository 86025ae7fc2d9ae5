//! Operators, calls and literals.

use super::{Parse, Parser};
use crate::syntax::Format;
use crate::syntax::ast::{Arg, ArgKind, BinaryOp, Call, ExprId, ExprKind, Ident, Literal, UnaryOp};
use crate::syntax::token::{Keyword, TokenKind};
use crate::syntax::{Span, foreign_word, with_stack};

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Any,
    Or,
    Xor,
    And,
    Equality,
    Comparison,
    Pipe,
    Range,
    BitOr,
    BitXor,
    BitAnd,
    Shift,
    Sum,
    Product,
    Power,
}

#[derive(Clone, Copy)]
enum Infix {
    Binary(BinaryOp),
    /// `not in` or `is not`.
    Negated(BinaryOp),
    And,
    Or,
    Pipe,
}

impl Infix {
    fn level(self) -> Level {
        use BinaryOp::*;
        match self {
            Self::Or => Level::Or,
            Self::And => Level::And,
            Self::Pipe => Level::Pipe,
            Self::Binary(Xor) => Level::Xor,
            Self::Binary(Eq | Ne) => Level::Equality,
            Self::Binary(Lt | Le | Gt | Ge | In | Is | HasType) | Self::Negated(_) => {
                Level::Comparison
            }
            Self::Binary(Range | RangeInclusive) => Level::Range,
            Self::Binary(BitOr) => Level::BitOr,
            Self::Binary(BitXor) => Level::BitXor,
            Self::Binary(BitAnd) => Level::BitAnd,
            Self::Binary(Shl | Shr | ShrUnsigned) => Level::Shift,
            Self::Binary(Add | Sub) => Level::Sum,
            Self::Binary(Mul | Div | Rem) => Level::Product,
            Self::Binary(Pow) => Level::Power,
        }
    }
}

/// The most links in one run of a chain. See [`ExprKind::Runs`].
const LONGEST_RUN: usize = 20;

#[derive(Default)]
struct Chain {
    links: usize,
    /// The `Runs` node that the current run starts with.
    earlier: Option<ExprId>,
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parse<ExprId> {
        with_stack(|| self.tighter_than(Level::Any))
    }

    /// Gives the left operand for one more link of a chain that has reached `left`.
    fn extend(&mut self, chain: &mut Chain, left: ExprId) -> ExprId {
        chain.links += 1;
        if chain.links <= LONGEST_RUN {
            return left;
        }
        let earlier = chain.earlier.map(|id| {
            std::mem::replace(&mut self.ast.exprs[id.0 as usize].kind, ExprKind::Carried)
        });
        let mut runs = match earlier {
            Some(ExprKind::Runs(runs)) => runs,
            _ => Vec::new(),
        };
        runs.push(left);
        let id = self.add(
            ExprKind::Runs(runs),
            self.ast[left].span,
            self.ast[left].pos,
        );
        *chain = Chain {
            links: 1,
            earlier: Some(id),
        };
        id
    }

    /// The operator of a `++` or `--` here. Before an operand, the two signs are separate.
    pub(super) fn step_operator(&self) -> Option<BinaryOp> {
        let (first, second) = (self.token(), self.token_at(self.at + 1));
        let TokenKind::Op(op @ (BinaryOp::Add | BinaryOp::Sub)) = first.kind else {
            return None;
        };
        let is_doubled = second.kind == first.kind && second.span.start == first.span.end;
        (is_doubled && (!self.ahead(2).starts_expression() || self.starts_line(self.at + 2)))
            .then_some(op)
    }

    /// The operator here, and how many tokens spell it.
    fn infix(&self) -> Option<(Infix, usize)> {
        use Keyword::{And, In, Is, Not, Or, Xor};
        use TokenKind::Keyword as Word;
        Some(match (self.peek(), self.ahead(1)) {
            (TokenKind::Op(op), _) if self.step_operator().is_none() => (Infix::Binary(op), 1),
            (TokenKind::Pipe, _) => (Infix::Pipe, 1),
            (Word(And), _) => (Infix::And, 1),
            (Word(Or) | TokenKind::BarBar, _) => (Infix::Or, 1),
            (Word(Xor), _) => (Infix::Binary(BinaryOp::Xor), 1),
            (Word(Not), Word(In)) => (Infix::Negated(BinaryOp::In), 2),
            (Word(In), _) => (Infix::Binary(BinaryOp::In), 1),
            (Word(Is), Word(Not)) => (Infix::Negated(BinaryOp::Is), 2),
            (Word(Is), _) => (Infix::Binary(BinaryOp::Is), 1),
            _ => return None,
        })
    }

    pub(super) fn tighter_than(&mut self, floor: Level) -> Parse<ExprId> {
        let first = self.token();
        let mut left = self.unary()?;
        let mut chain = Chain::default();
        let mut previous = None;
        while let Some((infix, length)) = self.infix().filter(|found| found.0.level() > floor) {
            left = self.extend(&mut chain, left);
            let operator = self.token();
            self.at += length;
            let (span, level) = (self.since(operator.span), infix.level());
            if operator.kind == TokenKind::BarBar {
                if self.source(self.ast[left].span) == "move" {
                    let help = foreign_word("move").unwrap_or_default();
                    return self.fail(first.span, "there is no `move`", help);
                }
                self.report(span, "there is no `||` operator", "write `or`");
            }
            if previous == Some(level) {
                self.forbid_chain(level, span)?;
            }
            if previous.is_none() && level == Level::Comparison && self.source(first.span) == "not"
            {
                let operator = self.source(span);
                let help = format!(
                    "write `not (a {operator} b)`, or `(not a) {operator} b` if that is meant"
                );
                self.report(
                    first.span,
                    format!("`not` binds tighter than `{operator}`"),
                    help,
                );
            }
            previous = Some(level);
            let right = match level {
                Level::Power => self.nested(|parser| parser.tighter_than(Level::Product))?,
                _ => with_stack(|| self.tighter_than(level))?,
            };
            let kind = match infix {
                Infix::Binary(op) => ExprKind::Binary(op, left, right),
                Infix::Negated(op) => {
                    let test = self.add(ExprKind::Binary(op, left, right), first.span, span.start);
                    ExprKind::Unary(UnaryOp::Not, test)
                }
                Infix::And => ExprKind::And(left, right),
                Infix::Or => ExprKind::Or(left, right),
                Infix::Pipe => {
                    left = self.pipe(left, right, span)?;
                    continue;
                }
            };
            left = self.add(kind, first.span, span.start);
        }
        Ok(left)
    }

    fn forbid_chain(&mut self, level: Level, operator: Span) -> Parse<()> {
        let (message, help) = match level {
            Level::Comparison => ("comparisons do not chain", "write `a < b and b < c`"),
            Level::Equality => ("`==` and `!=` do not chain", "write `a == b and b == c`"),
            Level::Range => (
                "ranges do not chain",
                "for a step, write `range(start, end, step)`",
            ),
            _ => return Ok(()),
        };
        self.fail(operator, message, help)
    }

    fn pipe(&mut self, left: ExprId, right: ExprId, operator: Span) -> Parse<ExprId> {
        let start = self.ast[left].span.start;
        let expr = &mut self.ast.exprs[right.0 as usize];
        match &mut expr.kind {
            ExprKind::Call(call) if call.piped.is_none() => {
                call.piped = Some(left);
                expr.span.start = start;
                Ok(right)
            }
            _ => {
                let span = operator.to(expr.span);
                let help =
                    "write `value |> f()`, and put it in parentheses to go on with its result";
                self.fail(span, "the right side of `|>` must be a call", help)
            }
        }
    }

    fn unary(&mut self) -> Parse<ExprId> {
        self.step()?;
        let op = match self.peek() {
            TokenKind::Op(BinaryOp::Sub) => UnaryOp::Neg,
            TokenKind::Op(BinaryOp::Add) => UnaryOp::Plus,
            TokenKind::Tilde => UnaryOp::BitNot,
            TokenKind::Keyword(Keyword::Not) => UnaryOp::Not,
            _ => return self.postfix(),
        };
        let start = self.bump().span;
        let has_postfix = matches!(
            self.ahead(1),
            TokenKind::Dot | TokenKind::OpenParen | TokenKind::OpenBracket
        );
        if op == UnaryOp::Neg && !has_postfix && self.eat(TokenKind::MinIntMagnitude) {
            return Ok(self.add(
                ExprKind::Literal(Literal::Int(i64::MIN)),
                start,
                start.start,
            ));
        }
        let operand = self.nested(Self::unary)?;
        let kind = match (op, self.ast.literal(operand)) {
            (UnaryOp::Neg, Some(Literal::Int(n))) if n != i64::MIN => {
                ExprKind::Literal(Literal::Int(-n))
            }
            (UnaryOp::Neg, Some(Literal::Float(x))) => ExprKind::Literal(Literal::Float(-x)),
            (UnaryOp::Plus, Some(number @ (Literal::Int(_) | Literal::Float(_)))) => {
                ExprKind::Literal(number)
            }
            _ => ExprKind::Unary(op, operand),
        };
        Ok(self.add(kind, start, start.start))
    }

    pub(super) fn postfix(&mut self) -> Parse<ExprId> {
        use TokenKind::{Dot, OpenBracket, OpenParen};
        let start = self.token().span;
        let mut left = self.primary()?;
        let mut chain = Chain::default();
        while let Dot | OpenParen | OpenBracket = self.peek() {
            self.step()?;
            left = self.extend(&mut chain, left);
            let mut pos = self.token().span.start;
            let kind = match self.peek() {
                OpenParen => self.call(left, false)?,
                OpenBracket => self.index(left)?,
                _ => {
                    self.bump();
                    let field = ExprKind::Field(left, self.member_name("a name after `.`")?);
                    if self.peek() == OpenParen {
                        let callee = self.add(field, start, pos);
                        pos = self.token().span.start;
                        self.call(callee, true)?
                    } else {
                        field
                    }
                }
            };
            left = self.add(kind, start, pos);
        }
        Ok(left)
    }

    fn call(&mut self, callee: ExprId, is_method: bool) -> Parse<ExprKind> {
        let mut args = Vec::new();
        let mut has_keywords = false;
        self.comma_list(TokenKind::CloseParen, |parser| {
            let start = parser.token().span;
            let (kind, length) = match (parser.peek(), parser.ahead(1)) {
                (TokenKind::Op(BinaryOp::Mul), _) => (ArgKind::Spread, 1),
                (TokenKind::Op(BinaryOp::Pow), _) => (ArgKind::SpreadKeywords, 1),
                (TokenKind::Name(name), TokenKind::Assign) => (ArgKind::Keyword(name), 2),
                (TokenKind::Name(_), TokenKind::Colon)
                    if parser.ahead(3) != TokenKind::OpenParen =>
                {
                    let help = format!("write `{} = value`", parser.source(start));
                    return parser.fail(start, "a keyword argument takes `=`, not `:`", help);
                }
                _ => (ArgKind::Positional, 0),
            };
            parser.at += length;
            let value = parser.expression()?;
            if kind == ArgKind::Positional && has_keywords {
                let message = "a positional argument cannot follow a keyword argument";
                parser.report(
                    parser.ast[value].span,
                    message,
                    "move it forward, or give it its name",
                );
            }
            has_keywords |= matches!(kind, ArgKind::Keyword(_) | ArgKind::SpreadKeywords);
            args.push(Arg {
                kind,
                value,
                pos: start.start,
            });
            Ok(())
        })?;
        Ok(ExprKind::Call(Call {
            piped: None,
            callee,
            is_method,
            args,
        }))
    }

    fn index(&mut self, target: ExprId) -> Parse<ExprKind> {
        use TokenKind::{CloseBracket, Colon, ColonColon};
        let opener = self.bump();
        let start = if let Colon | ColonColon = self.peek() {
            None
        } else {
            Some(self.expression()?)
        };
        let kind = match start {
            Some(index) if self.peek() != Colon => ExprKind::Index(target, index),
            _ => {
                let has_end = self.eat(Colon) && !matches!(self.peek(), CloseBracket | Colon);
                ExprKind::Slice(
                    target,
                    start,
                    has_end.then(|| self.expression()).transpose()?,
                )
            }
        };
        if let Colon | ColonColon = self.peek() {
            let help = "use `reversed(items)`, or a loop over `range(start, end, step)`";
            return self.fail(self.token().span, "a slice takes no step", help);
        }
        self.close(opener, CloseBracket)?;
        Ok(kind)
    }

    /// The value of a token that is a whole literal.
    pub(super) fn literal(&self) -> Option<Literal> {
        Some(match self.peek() {
            TokenKind::Int(n) => Literal::Int(n),
            TokenKind::Float(x) => Literal::Float(x),
            TokenKind::Str(text) => Literal::Str(text),
            TokenKind::Keyword(Keyword::True) => Literal::Bool(true),
            TokenKind::Keyword(Keyword::False) => Literal::Bool(false),
            TokenKind::Keyword(Keyword::Null) => Literal::Null,
            _ => return None,
        })
    }

    fn primary(&mut self) -> Parse<ExprId> {
        let token = self.token();
        if let Some(literal) = self.literal() {
            self.bump();
            return Ok(self.add(ExprKind::Literal(literal), token.span, token.span.start));
        }
        if self.at_block_like() {
            return self.block_like();
        }
        let kind = match token.kind {
            TokenKind::Name(name) => {
                self.bump();
                ExprKind::Name(name)
            }
            TokenKind::Keyword(Keyword::SelfValue) => {
                self.bump();
                ExprKind::Name(self.intern("self"))
            }
            TokenKind::OpenParen => return self.parenthesised(),
            TokenKind::OpenBracket => self.list()?,
            TokenKind::OpenBrace => self.dict()?,
            TokenKind::OpenQuote => self.interpolation()?,
            TokenKind::Op(BinaryOp::BitOr) | TokenKind::BarBar => {
                self.yielding(false, Self::lambda)?
            }
            TokenKind::Keyword(Keyword::Break | Keyword::Continue | Keyword::Return) => {
                self.jump()?
            }
            _ => return self.missing_expression(),
        };
        Ok(self.add(kind, token.span, token.span.start))
    }

    pub(super) fn int_too_large<T>(&mut self) -> Parse<T> {
        let help = "ints reach 9223372036854775807; add `.0` for a float";
        self.fail(
            self.token().span,
            "this number is too large for an int",
            help,
        )
    }

    fn missing_expression<T>(&mut self) -> Parse<T> {
        use BinaryOp::{BitAnd, Mul, Range, RangeInclusive};
        use TokenKind::{CloseBrace, CloseBracket, Keyword as Word, Op, OpenBracket};
        let help = match (self.previous().kind, self.peek()) {
            (_, TokenKind::MinIntMagnitude) => return self.int_too_large(),
            (_, TokenKind::Underscore) => {
                "`_` can only stand in a pattern; give the value a name to use it"
            }
            (_, Word(Keyword::Fn)) => "write a lambda as `|a, b| a + b`",
            (_, Word(Keyword::Else)) => "`else` must come directly after the `}` of an `if`",
            (_, Word(Keyword::Catch | Keyword::Finally)) => {
                "it must come directly after the `}` of a `try`"
            }
            (_, Word(Keyword::Case)) => "`case` starts an arm inside `match value { … }`",
            (_, Word(Keyword::Static)) => "`static fn` belongs in a class",
            (_, Word(Keyword::Super)) => "there is no inheritance; `super::` belongs in `use`",
            (_, Op(Range)) if self.ahead(1) == TokenKind::Dot => {
                "spread a list into a call with `f(*items)`, and join lists with `items + [last]`"
            }
            (OpenBracket, Op(Range | RangeInclusive)) | (Op(Range), CloseBracket) => {
                "write a slice as `items[start:end]`; either end may be left out"
            }
            (Op(Range), _) => "a range needs both of its ends",
            (CloseBrace, Op(_) | TokenKind::Dot | TokenKind::Pipe | Word(_)) => {
                "a statement that ends in a block ends at its `}`: put it in parentheses to use its value"
            }
            (_, Op(BitAnd)) => {
                "there are no references to take: lists, dicts and instances are shared"
            }
            (_, Op(Mul)) => "`*` spreads only in a call; join lists with `+`",
            _ => return self.unexpected_with("an expression", None),
        };
        self.unexpected_with("an expression", Some(help))
    }

    fn parenthesised(&mut self) -> Parse<ExprId> {
        if self.after_group(0) == Some(TokenKind::FatArrow) {
            return self.fail(
                self.token().span,
                "there are no arrow functions",
                "write `|a, b| a + b`",
            );
        }
        let opener = self.bump();
        if self.peek() == TokenKind::CloseParen {
            let span = opener.span.to(self.token().span);
            return self.fail(
                span,
                "`()` is not a value",
                "write `null`; unit has no literal",
            );
        }
        let inner = self.expression()?;
        if self.peek() == TokenKind::Comma && opener.closer.is_some() {
            return self.fail(
                self.token().span,
                "there are no tuples",
                "write a list: `[a, b]`",
            );
        }
        self.close(opener, TokenKind::CloseParen)?;
        Ok(inner)
    }

    fn list(&mut self) -> Parse<ExprKind> {
        let mut items = Vec::new();
        self.comma_list(TokenKind::CloseBracket, |parser| {
            items.push(parser.expression()?);
            if parser.peek() == TokenKind::Semicolon && parser.ahead(2) == TokenKind::CloseBracket {
                let help = "repeat a list with `[value] * count`";
                return parser.fail(parser.token().span, "expected `,` or `]`, found `;`", help);
            }
            Ok(())
        })?;
        Ok(ExprKind::List(items))
    }

    /// Whether the `{` here opens a dict and not a block.
    pub(super) fn at_dict(&self) -> bool {
        use TokenKind::*;
        let is_number = |kind| matches!(kind, Int(_) | Float(_) | MinIntMagnitude);
        match self.ahead(1) {
            CloseBrace => true,
            Name(_) | Keyword(_) | Str(_) => self.ahead(2) == Colon,
            OpenBracket | OpenQuote => self.after_group(1) == Some(Colon),
            Op(BinaryOp::Add | BinaryOp::Sub) => is_number(self.ahead(2)) && self.ahead(3) == Colon,
            other => is_number(other) && self.ahead(2) == Colon,
        }
    }

    fn dict(&mut self) -> Parse<ExprKind> {
        let mut parts = Vec::new();
        self.comma_list(TokenKind::CloseBrace, |parser| {
            parts.push(parser.dict_key()?);
            if !parser.eat(TokenKind::Colon) {
                return parser.unexpected_with("`:`", Some("an entry of a dict is `key: value`"));
            }
            parts.push(parser.expression()?);
            Ok(())
        })?;
        Ok(ExprKind::Dict(parts))
    }

    fn dict_key(&mut self) -> Parse<ExprId> {
        match self.peek() {
            TokenKind::OpenBracket => {
                let opener = self.bump();
                let key = self.expression()?;
                self.close(opener, TokenKind::CloseBracket)?;
                Ok(key)
            }
            TokenKind::Op(BinaryOp::Add | BinaryOp::Sub)
                if self.ahead(2) == TokenKind::Colon && self.word(1).is_none() =>
            {
                self.unary()
            }
            kind if kind == TokenKind::OpenQuote || self.literal().is_some() => self.primary(),
            _ => {
                let Ident { name, span } = self.member_name("a key")?;
                Ok(self.add(ExprKind::Literal(Literal::Str(name)), span, span.start))
            }
        }
    }

    fn interpolation(&mut self) -> Parse<ExprKind> {
        self.bump();
        let mut parts = Vec::new();
        while !self.eat(TokenKind::CloseQuote) {
            let token = self.token();
            match token.kind {
                TokenKind::Str(_) if token.span.start == token.span.end => self.at += 1,
                TokenKind::Str(_) => parts.push(self.primary()?),
                _ => {
                    self.expect(TokenKind::OpenInsertion, "the end of the string")?;
                    parts.push(self.insertion()?);
                    self.close(token, TokenKind::CloseInsertion)?;
                }
            }
        }
        Ok(ExprKind::Interpolation(parts))
    }

    /// Parses what stands between `${` and `}`.
    fn insertion(&mut self) -> Parse<ExprId> {
        let value = self.expression()?;
        if !matches!(self.peek(), TokenKind::Format | TokenKind::Colon) {
            return Ok(value);
        }
        let span = self.bump().span;
        match Format::parse(&self.text[span.start.0 as usize + 1..]) {
            Ok((format, _)) => {
                let kind = ExprKind::Unary(UnaryOp::Format(format), value);
                Ok(self.add(kind, self.ast[value].span, span.start))
            }
            Err(help) => self.fail(span, "this is not a format", help),
        }
    }
}
