#include "dalab/kit/authoring/layout.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/space/grid_settings.hpp"
#include "python/binding/binding.hpp"

namespace dalab::python {
namespace {

using AxisTuple = std::tuple<std::size_t, double, double, bool>;

GridSettings::Axis axis_of(const AxisTuple& axis) {
  const auto [count, spacing, first, periodic] = axis;
  return {{count, spacing, first, periodic}};
}

FieldGrid regular_grid(const AxisTuple& x, const std::optional<AxisTuple>& y,
                       std::optional<double> sphere_radius) {
  return GridSettings{axis_of(x), y ? std::optional(axis_of(*y)) : std::nullopt, {}, sphere_radius}
      .surface();
}

}  // namespace

void bind_layout(nb::module_& module) {
  nb::class_<FieldGrid>(module, "Grid")
      .def_static("regular", regular_grid, nb::arg(), nb::arg().none(), nb::arg().none())
      .def_static("curved",
                  [](const Array& x, const Array& y, double sphere_radius) {
                    return FieldGrid::curved({.sphere_radius = sphere_radius}, matrix_of(x).columns,
                                             to_vector(span_of(x)), to_vector(span_of(y)));
                  })
      .def("with_levels",
           [](const FieldGrid& grid, const Array& levels) {
             return grid.with_levels({to_vector(span_of(levels))});
           })
      .def("with_mask", [](const FieldGrid& grid, const Array& marks) {
        return masked_by(grid, span_of(marks));
      });
  nb::class_<Layout>(module, "Layout")
      .def(nb::init<>())
      .def("add",
           [](Layout& layout, std::string name, const Array& initial, const Array& locations,
              double sphere_radius) {
             const bool is_first = std::ranges::all_of(
                 layout.entries, [](const auto& entry) { return entry.locations.empty(); });
             if (locations.size() > 0 && !is_first && layout.space.sphere_radius != sphere_radius)
               throw std::invalid_argument("all variables must be on the same sphere, or none");
             if (locations.size() > 0) layout.space.sphere_radius = sphere_radius;
             layout.add(std::move(name), to_vector(span_of(initial)), locations_of(locations));
           })
      .def("add_ring",
           [](Layout& layout, std::string name, const Array& initial) {
             layout.add_ring(std::move(name), to_vector(span_of(initial)));
           })
      .def("add_field",
           [](Layout& layout, std::string name, const Array& initial, const FieldGrid& grid) {
             layout.add_field(std::move(name), grid, to_vector(span_of(initial)));
           })
      .def("describe_last", [](Layout& layout, std::string unit, double low, double high) {
        Layout::Entry& last = layout.entries.at(layout.entries.size() - 1);
        last.unit = std::move(unit);
        last.bounds = between(low, high);
      });
}

}  // namespace dalab::python
