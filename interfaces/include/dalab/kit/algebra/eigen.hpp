// Eigen inside a plugin: views of spans, and the kit's numbers as Eigen's scalars.
//
// No Eigen object may be handed to the host. Before a product of two matrices, cast one of doubles
// to the scalar type: `m.cast<T>() * a`.
#pragma once

#include <Eigen/Core>

#include "dalab/kit/derivatives/scalar.hpp"

template <class Mode>
struct Eigen::NumTraits<dalab::ad::Number<Mode>> : Eigen::NumTraits<double> {
  using Real = dalab::ad::Number<Mode>;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = double;
  enum { RequireInitialization = 1, ReadCost = 2, AddCost = 4, MulCost = 4 };
};

template <class Mode, class Operation>
struct Eigen::ScalarBinaryOpTraits<dalab::ad::Number<Mode>, double, Operation> {
  using ReturnType = dalab::ad::Number<Mode>;
};

template <class Mode, class Operation>
struct Eigen::ScalarBinaryOpTraits<double, dalab::ad::Number<Mode>, Operation> {
  using ReturnType = dalab::ad::Number<Mode>;
};

namespace dalab {

namespace detail {
template <class T, class Plain>
using MapOf = Eigen::Map<std::conditional_t<std::is_const_v<T>, const Plain, Plain>>;
}

/// A column vector.
template <class T>
auto as_eigen(std::span<T> values) {
  return detail::MapOf<T, Eigen::VectorX<std::remove_const_t<T>>>(values.data(),
                                                                  std::ssize(values));
}

/// The transpose, so an ensemble has a member in each column, as in the papers.
template <class T>
auto as_columns(BasicMatrixView<T> view) {
  return detail::MapOf<T, Eigen::MatrixX<std::remove_const_t<T>>>(
      view.data, static_cast<Eigen::Index>(view.columns), static_cast<Eigen::Index>(view.rows));
}

}  // namespace dalab
