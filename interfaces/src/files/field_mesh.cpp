// The cells of a mesh, as UGRID, MPAS and a few coastal models list them.
#include <fmt/format.h>

#include <cmath>

#include "field_parts.hpp"

namespace dalab::cf {
namespace {

/// The variable that describes the field's UGRID mesh, if it has one.
std::string topology_of(const FieldSearch& search) {
  const std::string name = search.data.text("mesh", search.field);
  return search.data.has(name) ? name : "";
}

/// The variable that lists the corners of each cell, and the number of the first point.
std::pair<std::string, double> corner_list(const FieldSearch& search) {
  const Dataset& data = search.data;
  const auto first = [&](const std::string& name, double usual) {
    const Vector given = data.holder(name).numbers("start_index", name);
    return std::pair(name, given.empty() ? usual : given[0]);
  };
  const std::string& points = search.surface.at(0).name;
  for (const std::string& mesh : data.variables()) {
    const std::string name = data.text("face_node_connectivity", mesh);
    const std::vector<std::string> nodes = words_of(data.text("node_coordinates", mesh));
    if (data.has(name) && !nodes.empty() && data.along(nodes[0]) == search.surface &&
        (topology_of(search).empty() || topology_of(search) == mesh))
      return first(name, 0);
  }
  if (points == "nCells" && data.has("cellsOnVertex")) return first("cellsOnVertex", 1);
  if (points == "nVertices" && data.has("verticesOnCell") && data.has("nEdgesOnCell"))
    return first("verticesOnCell", 1);
  if (points == "node" && data.has("nv")) return first("nv", 1);  // FVCOM
  return {};
}

}  // namespace

std::vector<std::string> ugrid_coordinates(const FieldSearch& search) {
  const std::string mesh = topology_of(search);
  const std::string location = search.data.text("location", search.field);
  if (mesh.empty()) return {};
  return words_of(search.data.text((location.empty() ? "node" : location) + "_coordinates", mesh));
}

void find_faces(FieldSearch& search) {
  if (search.surface.empty()) return;
  const auto [name, first] = corner_list(search);
  if (name.empty())
    return search.sources.emplace_back("interpolated in Delaunay triangles"), void();
  const Dataset& data = search.data;
  const Dimensions shape = data.holder(name).dimensions(name);
  if (shape.size() != 2)
    data.reject(fmt::format("'{}' must have two dimensions: the cells, and their corners", name));
  const std::string mesh = topology_of(search);
  const bool is_transposed =
      name == "nv" || (!mesh.empty() && data.text("face_dimension", mesh) == shape[1].name);
  const std::size_t cells = shape[is_transposed ? 1 : 0].size;
  const std::size_t width = shape[is_transposed ? 0 : 1].size;
  const Vector numbers = data.values(name);
  const Vector counts = name == "verticesOnCell" ? data.values("nEdgesOnCell") : Vector();
  const auto points = static_cast<double>(search.grid.columns);
  for (std::size_t cell = 0; cell < cells; ++cell) {
    std::vector<std::uint32_t> corners;
    for (std::size_t k = 0;
         k < width && (cell >= counts.size() || static_cast<double>(k) < counts[cell]); ++k) {
      const double number = numbers[is_transposed ? k * cells + cell : cell * width + k] - first;
      // MPAS marks a corner on land with 0, or with the number after the last.
      if (!(number >= 0) || (number == points && name == "cellsOnVertex")) continue;
      if (number >= points)
        data.reject(fmt::format("'{}' has the point {}, but the mesh has {}, counted from {}", name,
                                number + first, points, first));
      if (std::ranges::count(corners, static_cast<std::uint32_t>(number)) == 0)
        corners.push_back(static_cast<std::uint32_t>(number));
    }
    if (corners.size() == 4) {
      search.grid.faces.push_back({corners[0], corners[1], corners[2], corners[3]});
      continue;
    }
    for (std::size_t k = 2; k < corners.size(); ++k)
      search.grid.faces.push_back({corners[0], corners[k - 1], corners[k], corners[k]});
  }
  search.sources.push_back(fmt::format("interpolated in the cells of {}", name));
}

}  // namespace dalab::cf
