#include <fmt/format.h>

#include "dalab/kit/algebra/dense.hpp"
#include "dalab/kit/authoring/equations.hpp"
#include "dalab/kit/files/table.hpp"

namespace {

using namespace dalab;

/// x becomes M x at each step.
struct Linear {
  static constexpr bool keeps_own_value = true;

  InputFile file;
  PerVariable initial{{1}, {}};
  double dt = 1;
  Matrix matrix;

  void declare(Options& options) {
    options.require("matrix", file, "A CSV file with the square matrix M of one step");
    options.add("initial", initial, "The starting state");
  }

  void prepare(const Context& context) {
    matrix = Table(file.path, [&](std::string_view message) { context.warn(message); }).numbers();
    const std::size_t size = matrix.rows();
    if (matrix.columns() != size) {
      throw InputError(fmt::format("{}: the matrix has {} rows and {} columns, but must be square",
                                   file.path, size, matrix.columns()));
    }
    if (initial.values.size() == 1) initial.values = Vector(size, initial.values[0]);
    if (initial.values.size() != size || !initial.names.empty()) {
      throw OptionError("initial", fmt::format("must be a number, or a list of {}", size));
    }
  }

  void layout(Layout& layout) const { layout.add_ring("x", initial.values); }

  template <class T>
  void step(std::span<const T> x, std::span<T> next) const {
    for (std::size_t i = 0; i < x.size(); ++i) {
      for (std::size_t j = 0; j < x.size(); ++j) next[i] += matrix[i][j] * x[j];
    }
  }

  void tangent(ConstSpan /*x*/, ConstSpan dx, Span out) const { multiply(matrix, dx, out); }

  void adjoint(ConstSpan /*x*/, ConstSpan weights, Span out) const {
    multiply_transposed(matrix, weights, out);
  }
};

}  // namespace

DALAB_MODEL(Linear, "linear", "A linear map, from a file with its matrix");
