#pragma once

#include "dalab/kit/algebra/dense.hpp"
#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/space/grid_correlation.hpp"

namespace dalab {

/// A vertical correlation times a horizontal one. The control variable has a sheet for each level,
/// which covers the grid's rows and columns, and may reach beyond them.
class LayeredCorrelation : public Covariance {
 public:
  std::size_t control_size() const final { return grid_.levels() * sheet_size(); }

  void root(ConstSpan control, Span values) const final {
    const Scratch scratch(control.size());
    const MatrixView sheets{scratch.span().data(), grid_.levels(), sheet_size()};
    mix(vertical_, control, sheets);
    for (std::size_t level = 0; level < sheets.rows; ++level)
      horizontal(level, false, sheets[level]);
    each_value([&](std::size_t value, std::size_t at) { values[value] = scratch.span()[at]; });
  }

  void root_adjoint(ConstSpan values, Span control) const final {
    const Scratch scratch(control.size());
    const MatrixView sheets{scratch.span().data(), grid_.levels(), sheet_size()};
    fill(scratch.span(), 0);
    each_value([&](std::size_t value, std::size_t at) { scratch.span()[at] = values[value]; });
    for (std::size_t level = 0; level < sheets.rows; ++level)
      horizontal(level, true, sheets[level]);
    mix(vertical_adjoint_, scratch.span(), {control.data(), sheets.rows, sheets.columns});
  }

 protected:
  LayeredCorrelation(FieldGrid grid, const Localization& support, std::size_t rows,
                     std::size_t columns)
      : sheet_rows(rows), sheet_columns(columns), grid_(std::move(grid)) {
    const Vector& levels = grid_->levels.values;
    Matrix weights(levels.size(), levels.size());
    for (std::size_t a = 0; a < levels.size(); ++a) {
      for (std::size_t b = 0; b < levels.size(); ++b)
        weights[a][b] = support.vertical_weight({.level = levels[a]}, {.level = levels[b]});
    }
    if (sum(weights.flat()) == static_cast<double>(levels.size())) return;
    square_root(weights);
    vertical_ = transposed(weights);
    vertical_adjoint_ = std::move(weights);
  }

  /// Multiplies a level's sheet by the horizontal root, or by its transpose.
  virtual void horizontal(std::size_t level, bool is_adjoint, Span sheet) const = 0;

  std::size_t sheet_size() const { return sheet_rows * sheet_columns; }

  std::size_t sheet_rows;
  std::size_t sheet_columns;

 private:
  static void mix(const Matrix& by, ConstSpan in, MatrixView out) {
    by.rows() == 0 ? copy(in, out.flat())
                   : multiply(by, ConstMatrixView{in.data(), out.rows, out.columns}, out);
  }

  template <class Visit>
  void each_value(Visit visit) const {
    const FieldGrid::Description& own = grid_.description();
    for (std::size_t line = 0; line < grid_.levels() * own.rows; ++line) {
      const std::size_t first = line / own.rows * sheet_size() + line % own.rows * sheet_columns;
      for (std::size_t column = 0; column < own.columns; ++column) {
        const std::size_t point = line * own.columns + column;
        const std::size_t value = own.places.empty() ? point : own.places[point];
        if (value != FieldGrid::masked) visit(value, first + column);
      }
    }
  }

  FieldGrid grid_;
  Matrix vertical_;  ///< Both are empty where the levels are uncorrelated.
  Matrix vertical_adjoint_;
};

}  // namespace dalab
