// Arithmetic on spans. Sums are taken in an order that depends on the length alone, never on the
// address, as it may in a vectorising library; "same seed, same bits" rests on that.
#pragma once

#include "dalab/views.hpp"

namespace dalab {

/// Reserves room for many values, on large pages if the system gives them. Those are several times
/// as quick to touch for the first time.
DALAB_API void reserve_large(Vector& values, std::size_t size);

/// Owns what a `MatrixView` shows.
class Matrix {
 public:
  Matrix() = default;
  Matrix(std::size_t rows, std::size_t columns) { resize(rows, columns); }
  explicit Matrix(ConstMatrixView other) { assign(other); }

  /// Keeps the storage, so the leading rows stay if the columns do.
  void resize(std::size_t rows, std::size_t columns) {
    if (values_.capacity() == 0 && rows * columns > 1'000'000)
      reserve_large(values_, rows * columns);
    values_.resize(rows * columns);
    rows_ = rows;
    columns_ = columns;
  }

  void assign(ConstMatrixView other) {
    values_.assign(other.flat().begin(), other.flat().end());
    rows_ = other.rows;
    columns_ = other.columns;
  }

  void append(ConstSpan row) {
    values_.insert(values_.end(), row.begin(), row.end());
    ++rows_;
    columns_ = row.size();
  }

  std::size_t rows() const { return rows_; }
  std::size_t columns() const { return columns_; }
  Vector& flat() { return values_; }
  const Vector& flat() const { return values_; }

  MatrixView view() { return {values_.data(), rows_, columns_}; }
  ConstMatrixView view() const { return {values_.data(), rows_, columns_}; }
  operator MatrixView() { return view(); }
  operator ConstMatrixView() const { return view(); }
  Span operator[](std::size_t row) { return view()[row]; }
  ConstSpan operator[](std::size_t row) const { return view()[row]; }

 private:
  Vector values_;
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
};

/// Working space of undefined content, borrowed from the calling thread for a scope. After the
/// first use it allocates nothing, so it suits a `const` function that all threads call.
class DALAB_API Scratch {
 public:
  explicit Scratch(std::size_t size);
  ~Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  Span span() const { return values_; }

  /// The `number`th stretch of `size` values.
  Span part(std::size_t number, std::size_t size) const {
    return values_.subspan(number * size, size);
  }

 private:
  Span values_;
  std::size_t* depth_;
};

inline Vector to_vector(ConstSpan values) { return {values.begin(), values.end()}; }

DALAB_API Matrix transposed(ConstMatrixView matrix);

DALAB_API void copy(ConstSpan from, Span to);
DALAB_API void fill(Span values, double value);
DALAB_API void scale(Span values, double factor);

/// target += factor * values
DALAB_API void add(Span target, double factor, ConstSpan values);

/// a - b
DALAB_API Vector difference(ConstSpan a, ConstSpan b);

DALAB_API double sum(ConstSpan values);
DALAB_API double dot(ConstSpan a, ConstSpan b);
DALAB_API double norm(ConstSpan values);
DALAB_API double squared_distance(ConstSpan a, ConstSpan b);

/// False if any value is NaN, or so large that its square would soon overflow.
DALAB_API bool is_sane(ConstSpan values);

}  // namespace dalab
