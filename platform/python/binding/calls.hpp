// Calls into Python from any thread, and the arrays that pass both ways.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <memory>

#include "dalab/component.hpp"
#include "dalab/location.hpp"

namespace dalab::python {

namespace nb = nanobind;

/// A reference to a Python object that any thread may copy and drop, without the GIL.
using Held = std::shared_ptr<const nb::object>;
Held hold(nb::object object);

/// Throws what the host understands, and keeps the Python exception for whoever started the run.
[[noreturn]] void throw_for_host(const nb::python_error& error);

/// Does `work` with the GIL. Its result must not be a Python object.
template <class Work>
auto with_python(Work work) {
  const nb::gil_scoped_acquire gil;
  if (!gil) throw std::runtime_error("Python has ended");
  try {
    return work();
  } catch (const nb::python_error& error) {
    throw_for_host(error);
  }
}

using Array = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;

inline ConstSpan span_of(const Array& array) { return {array.data(), array.size()}; }
ConstMatrixView matrix_of(const Array& array);

/// Each row has x, y and a level.
std::vector<Location> locations_of(const Array& array);

/// These copy, so that Python may keep or change what it gets.
nb::object to_numpy(ConstSpan values);
nb::object to_numpy(ConstMatrixView values);
nb::object to_numpy(std::span<const Location> locations);

/// Throws if the sizes differ.
void from_numpy(nb::handle array, Span values);

/// Saves or restores the attributes of a user's object, which `keeper` turns into bytes.
void persist_object(const Held& keeper, Archive& archive);

}  // namespace dalab::python
