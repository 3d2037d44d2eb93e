#include "editor.hpp"

#include <fmt/format.h>
#include <netcdf.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <utility>

namespace offline {

using namespace dalab;
namespace fs = std::filesystem;

Editor::Editor(const NetcdfReader& original, std::string path)
    : original_(original), path_(std::move(path)) {
  fs::copy_file(original.path(), path_, fs::copy_options::overwrite_existing);
  fs::permissions(path_, fs::perms::owner_write, fs::perm_options::add);
  const std::scoped_lock lock(netcdf_mutex());
  check(nc_open(fs::absolute(path_).c_str(), NC_WRITE, &id_));
}

Editor::~Editor() {
  const std::scoped_lock lock(netcdf_mutex());
  if (id_ >= 0) nc_close(id_);
}

void Editor::check(int status) const {
  if (status != NC_NOERR)
    throw std::runtime_error(fmt::format("{}: cannot be written: {}", path_, nc_strerror(status)));
}

void Editor::replace(const Field& field, std::size_t place, ConstSpan state) {
  const NetcdfReader::Packing packing = original_.packing(field.name);
  std::vector<std::size_t> start;
  std::vector<std::size_t> count;
  for (const auto& dimension : original_.dimensions(field.name)) {
    start.push_back(dimension == field.members ? place : 0);
    count.push_back(dimension == field.members ? 1 : dimension.size);
  }
  const std::scoped_lock lock(netcdf_mutex());
  int variable = 0;
  check(nc_inq_varid(id_, field.name.c_str(), &variable));
  Vector stored(field.in_file.size());
  check(nc_get_vara_double(id_, variable, start.data(), count.data(), stored.data()));

  // Rounding must not carry a value past the extremes, which may be the analysis's bounds. With
  // no integer between them, it goes toward the prior.
  const std::size_t first = field.offset;
  const auto [least, most] = std::ranges::minmax(state.subspan(first, field.grid->size()));
  const auto pack = [&](double value) { return (value - packing.offset) / packing.factor; };
  const double lowest = std::ceil(std::min(pack(least), pack(most)) - 1e-6);
  const double highest = std::floor(std::max(pack(least), pack(most)) + 1e-6);

  bool fits = true;
  for (std::size_t i = 0; i < stored.size(); ++i) {
    double& own = stored[field.in_file[i]];
    if (field.in_state(i) == Field::masked || state[field.in_state(i)] == packing.unpack(own))
      continue;
    const double before = own < 0 ? own + packing.wrap : own;
    own = pack(state[field.in_state(i)]);
    if (packing.is_integer) {
      own = lowest <= highest ? std::clamp(std::round(own), lowest, highest)
                              : std::clamp(before, highest, lowest);
    }
    if (packing.wrap > 0) {
      fits = fits && own >= 0 && own < packing.wrap;
      if (own >= packing.wrap / 2) own -= packing.wrap;
    }
    fits = fits && !std::isnan(packing.unpack(own));
  }
  const int status = nc_put_vara_double(id_, variable, start.data(), count.data(), stored.data());
  if (!fits || status == NC_ERANGE) {
    throw std::runtime_error(
        fmt::format("the analysis of '{}' is beyond what the packing in {} can hold; give "
                    "'bounds', or store it as float",
                    field.name, original_.path()));
  }
  check(status);
}

void Editor::close() {
  const std::scoped_lock lock(netcdf_mutex());
  check(nc_close(std::exchange(id_, -1)));
}

}  // namespace offline
