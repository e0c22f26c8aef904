//! The macros that declare an algorithm and register it. `docs/contributing.md` shows them in use.

/// Declares an algorithm:
///
/// ```text
/// /// The help.
/// job | search | lookup NAME(ARGUMENT: KIND, ...) -> RESULT IN RUST as TYPE;
/// takes Direction, Weights | WeightsOnRequest;
/// options {
///     /// The help.
///     OPTION: KIND = DEFAULT,
/// }
/// columns COLUMN: TYPE, ...;
/// exports PUBLIC TYPES OF THE RESULT;
/// example "QUERY";
/// ```
///
/// The first word is its [`Mode`](super::Mode). A `KIND` is one of the names in `arguments::types`, and a column's `TYPE`
/// is a [`ColumnType`](super::ColumnType). The parts keep this order, and a comma follows every option.
///
/// `takes`, `options`, `exports` and each default may be left out. It defines `TYPE`, with a field for each argument
/// and option. An option without a default is an `Option`. A `Text` option cannot have a default.
///
/// The result in Rust may be made of the standard types, `Key`, `VertexValues`, and the file's own `exports`.
///
/// Some forms are rare. `NAME as OTHER` gives a parameter another name in Rust. `as TYPE like FIRST` takes the options of
/// an earlier declaration, and shares its type of query. `sql_options` are not offered in Rust. And
/// `scalar TYPE, GOAL, COLUMN;` in the place of `columns` makes a scalar function.
///
/// It also defines a macro `TYPE!`, which passes the declaration on to the crate `wendb`.
macro_rules! declare {
    (@parts {$($whole:tt)*}
        $(#[doc = $help:literal])*
        $mode:ident $name:ident($($argument:ident $(as $_a:ident)?: $argument_kind:ident),*) -> $_result:ty
            as $Type:ident $(like $First:ident)?;
        $(takes $($takes:ident),*;)?
        $(options {$(
            $(#[doc = $option_help:literal])* $option:ident $(as $_o:ident)?: $kind:ident $(= $default:literal)?,
        )*})?
        $(sql_options {$($(#[doc = $sql_help:literal])* $sql_option:ident: $sql_kind:ident,)*})?
        $(columns $($column:ident: $column_type:ident),*;)?
        $(scalar $returns:ident, $goal:ident, $present:ident;)?
        $(exports $($_export:ident),*;)?
        example $example:literal;
    ) => {
        #[doc = concat!("The arguments and options of `", stringify!($name), "`.")]
        pub struct $Type {
            $(#[allow(dead_code, reason = "a function like another may read that one's")]
            pub(crate) $argument: $crate::declaration::types::$argument_kind,)*
            $($(pub(crate) $option: declare!(@type $kind $($default)?),)*)?
            $($(pub(crate) $sql_option: declare!(@type $sql_kind),)*)?
        }

        impl $crate::declaration::Declared for $Type {
            const DECLARATION: &'static $crate::declaration::Declaration = &$crate::declaration::Declaration {
                name: stringify!($name),
                mode: declare!(@mode $mode),
                arguments: &[$(declare!(@parameter $argument $argument_kind [])),*],
                takes: declare!(@first
                    $({$First::DECLARATION.takes})?
                    {&[$($($crate::declaration::Takes::$takes),*)?]}
                ),
                options: declare!(@first
                    $({$First::DECLARATION.options})?
                    {&[$($(declare!(@parameter $option $kind [$($option_help)*] $($default)?)),*)?]}
                ),
                sql_options: &[$($(declare!(@parameter $sql_option $sql_kind [$($sql_help)*])),*)?],
                result: declare!(@first
                    $({$crate::declaration::SqlResult::Table {
                        columns: &[$((stringify!($column), $crate::declaration::ColumnType::$column_type)),*],
                        rows: |context, out| {
                            $crate::declaration::TableFunction::rows(&Self::of(context.arguments)?, context, out)
                        },
                    }})?
                    $({$crate::declaration::SqlResult::Scalar {
                        returns: arrow::datatypes::DataType::$returns,
                        goal: $crate::paths::search::Goal::$goal,
                        column: $present,
                    }})?
                ),
                help: concat!($($help, "\n"),*),
                example: $example,
            };

            #[allow(unused_variables, reason = "there may be no parameter")]
            fn of(arguments: &$crate::declaration::Arguments) -> wendb_storage::Result<Self> {
                Ok(Self {
                    $($argument: arguments.required(stringify!($argument))?,)*
                    $($($option: arguments.get(stringify!($option))$(.unwrap_or($default))?,)*)?
                    $($($sql_option: arguments.get(stringify!($sql_option)),)*)?
                })
            }
        }

        #[doc(hidden)]
        #[macro_export]
        macro_rules! $Type {
            ($then:ident, $emit:ident) => {
                $then! { $emit $($whole)* }
            };
        }
    };
    (@mode job) => { $crate::declaration::Mode::Job };
    (@mode search) => { $crate::declaration::Mode::Search };
    (@mode lookup) => { $crate::declaration::Mode::Lookup };
    (@type $kind:ident) => { Option<$crate::declaration::types::$kind> };
    (@type $kind:ident $_default:literal) => { $crate::declaration::types::$kind };
    (@first {$($first:tt)*} $($_others:tt)*) => { $($first)* };
    (@parameter $name:ident $kind:ident [$($help:literal)*] $($default:literal)?) => {
        $crate::declaration::Parameter {
            name: stringify!($name),
            kind: $crate::declaration::ParameterKind::$kind,
            help: concat!($($help, "\n",)* $("The default is `", stringify!($default), "`.")?),
        }
    };
    // It must not match what the arms above refuse, or a slip would never stop expanding.
    (#[doc = $help:literal] $($rest:tt)*) => {
        declare!(@parts {#[doc = $help] $($rest)*} #[doc = $help] $($rest)*);
    };
}

/// Takes folders, their files, and the types that each file declares.
macro_rules! register {
    ($($folder:ident {$($file:ident: $($Type:ident),*;)*})*) => {
        $(pub(crate) mod $folder {
            $(pub(crate) mod $file;)*
        })*
        $($(pub use $folder::$file::*;)*)*

        /// The declaration of every algorithm, after the name of its folder.
        pub static ALGORITHMS: &[(&str, &$crate::declaration::Declaration)] =
            &[$($($((stringify!($folder), <$Type as $crate::declaration::Declared>::DECLARATION),)*)*)*];

        /// Calls `then! { emit DECLARATION }` for every algorithm.
        #[macro_export]
        macro_rules! for_each_algorithm {
            ($then:ident, $emit:ident) => {
                $($($(::wendb_engine::$Type!($then, $emit);)*)*)*
            };
        }
    };
}

pub(crate) use {declare, register};
