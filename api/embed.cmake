# Writes OUTPUT, a C file with the table of api/resources/assets.h, from the files in the list ASSETS.
set(arrays "")
set(rows "")
set(index 0)
foreach(asset IN LISTS ASSETS)
  file(READ ${asset} digits HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${digits}")
  string(APPEND arrays "static const unsigned char asset_${index}[] = {${bytes}0};\n")
  string(APPEND rows "    {\"${asset}\", asset_${index}, sizeof asset_${index} - 1},\n")
  math(EXPR index "${index} + 1")
endforeach()
file(WRITE ${OUTPUT}
     "#include \"api/resources/assets.h\"\n\n${arrays}\nconst struct asset assets[] = {\n${rows}    {0},\n};\n")
