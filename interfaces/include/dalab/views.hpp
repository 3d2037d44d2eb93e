// The plain types that cross the boundary between the host and a plugin. None owns memory or
// assumes an alignment, so the two sides may be compiled with different flags.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#define DALAB_API __attribute__((visibility("default")))

namespace dalab {

using Span = std::span<double>;
using ConstSpan = std::span<const double>;
using Vector = std::vector<double>;

/// A time, as the number of model steps since the experiment's start.
using Step = std::int64_t;

/// A contiguous matrix, stored row after row. An ensemble has a row per member.
template <class T>
struct BasicMatrixView {
  T* data = nullptr;
  std::size_t rows = 0;
  std::size_t columns = 0;

  std::span<T> operator[](std::size_t row) const { return {data + row * columns, columns}; }
  std::span<T> flat() const { return {data, rows * columns}; }
  bool empty() const { return rows == 0; }
  operator BasicMatrixView<const T>() const { return {data, rows, columns}; }
};

using MatrixView = BasicMatrixView<double>;
using ConstMatrixView = BasicMatrixView<const double>;

/// A reference to a callable, for use as a parameter: it must not outlive the call.
template <class Signature>
class FunctionRef;

template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <std::invocable<Arguments...> Callable>
  FunctionRef(const Callable& callable)
      : callable_(&callable), call_([](const void* self, Arguments... arguments) -> Result {
          return (*static_cast<const Callable*>(self))(std::forward<Arguments>(arguments)...);
        }) {}

  Result operator()(Arguments... arguments) const {
    return call_(callable_, std::forward<Arguments>(arguments)...);
  }

 private:
  const void* callable_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace dalab
