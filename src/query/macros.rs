//! Makes an algorithm's typed query from its declaration in the engine.
//!
//! Each item goes through a macro `emit`, so that the test that lists the public API can read it as text.

/// Takes what `declare!` does.
macro_rules! typed_query {
    ($emit:ident
        $(#[doc = $help:literal])*
        $mode:ident $name:ident($($argument:ident $(as $rust_name:ident)?: $kind:ident),*) -> $Result:ty
            as $Type:ident $(like $First:ident)?;
        $($rest:tt)*
    ) => {
        typed_query! {
            @start $emit [$(#[doc = $help])* pub fn $name] $Type [$($First)? $Type]
            $(([$argument $($rust_name)? $argument] $kind))*
        }
        typed_query! { @type $emit [$($First)?] $mode $name $Type [$Result] $($rest)* }
    };

    // The method of a snapshot.
    (@start $emit:ident $head:tt $Type:ident [$Query:ident $($_own:ident)?] $($arguments:tt)*) => {
        typed_query! {
            @method $emit [Snapshot] $head [Query<$Query>] (&self) {
                Query::new(self, wendb_engine::$Type::DECLARATION.takes, $Query(Invocation::of::<wendb_engine::$Type>()))
            }
            $($arguments)*
        }
    };

    // The type of the query, unless it is an earlier one's.
    (@type $emit:ident [$_First:ident] $($_rest:tt)*) => {};
    (@type $emit:ident [] $mode:ident $name:ident $Type:ident [$Result:ty]
        $(takes $($takes:ident),*;)?
        $(options {$(
            $(#[doc = $help:literal])* $option:ident $(as $rust_name:ident)?: $kind:ident $(= $default:literal)?,
        )*})?
        $(sql_options $_sql_options:tt)?
        $(columns $($_column:ident: $_column_type:ident),*;)?
        $(scalar $($_scalar:ident),*;)?
        $(exports $($export:ident),*;)?
        example $_example:literal;
    ) => {
        $emit! {
            #[doc = concat!("The query of [`Snapshot::", stringify!($name), "`].")]
            #[derive(Clone, Debug)]
            pub struct $Type(Invocation<$Result>);
            $($(pub use wendb_engine::$export;)*)?
        }
        typed_query! { @run $emit $mode $Type $Result }
        $($(typed_query! { @takes $emit $takes $Type })*)?
        $($(typed_query! {
            @method $emit [Query<$Type>]
            [$(#[doc = $help])* $(#[doc = concat!(" The default is `", stringify!($default), "`.")])? pub fn $option]
            [Self] (self) { self } ([$option $($rust_name)? $option] $kind)
        })*)?
    };

    (@run $emit:ident job $Type:ident $Result:ty) => {
        $emit! {
            impl Analytic for $Type {
                type Output = $Result;

                fn name(&self) -> &str {
                    self.0.declaration.name
                }

                fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
                    (self.0.compute)(context.call)
                }
            }
        }
    };
    (@run $emit:ident $_mode:ident $Type:ident $Result:ty) => {
        $emit! {
            impl Query<$Type> {
                /// Runs the query on this thread.
                pub fn run(&self) -> Result<$Result> {
                    self.what.0.run(self)
                }
            }
        }
    };

    (@takes $emit:ident Direction $Type:ident) => { $emit! { impl TakesDirection for $Type {} } };
    (@takes $emit:ident $_weights:ident $Type:ident) => { $emit! { impl TakesWeight for $Type {} } };

    // A method gains one parameter at a time. Each is `([SQL NAME, RUST NAME ...] KIND)`.
    (@method $emit:ident [$($owner:tt)*] [$($head:tt)*] [$($result:tt)*] $parameters:tt $body:tt) => {
        $emit! { impl $($owner)* { $($head)* $parameters -> $($result)* $body } }
    };
    (@method $emit:ident $owner:tt $head:tt $result:tt $parameters:tt $body:tt ($names:tt $kind:ident) $($rest:tt)*) => {
        typed_query! { @kind $kind { $emit $owner $head $result $parameters $body $names $($rest)* } }
    };
    (@kind Key $method:tt) => { typed_query! { @add with_key [impl Into<Key>] $method } };
    (@kind KeyOrKeys $method:tt) => { typed_query! { @kind Key $method } };
    (@kind Keys $method:tt) => { typed_query! { @add with_keys [impl IntoIterator<Item = impl Into<Key>>] $method } };
    (@kind Text $method:tt) => { typed_query! { @add with_text [&str] $method } };
    (@kind VertexCondition $method:tt) => { typed_query! { @add with_vertex_condition [impl Into<String>] $method } };
    (@kind Count $method:tt) => { typed_query! { @add with_count [u64] $method } };
    (@kind Number $method:tt) => { typed_query! { @add with_number [f64] $method } };
    (@kind Boolean $method:tt) => { typed_query! { @add with_boolean [bool] $method } };
    (@kind EdgeTime $method:tt) => { typed_query! { @add with_time [impl Into<ScalarValue>] $method } };
    (@add $with:ident [$($type:tt)*] {
        $emit:ident $owner:tt $head:tt $result:tt ($($parameters:tt)*) { $($body:tt)* }
        [$sql_name:ident $name:ident $($_same:ident)?] $($rest:tt)*
    }) => {
        typed_query! {
            @method $emit $owner $head $result ($($parameters)*, $name: $($type)*)
            { $($body)*.$with(stringify!($sql_name), $name) } $($rest)*
        }
    };
}

pub(super) use typed_query;
