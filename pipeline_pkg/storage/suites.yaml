# The datasets of the standard suites: their sizes, and the SHA-256 of each published file.
# `mean_size` and `largest` describe the training subsets. suites.py credits the sources.
nltcs:
  n_items: 16
  mean_size: 5.31
  largest: 16
  n_subsets: {train: 16181, valid: 2157, test: 3236}
  sha256:
    train: "e547a7aedad1dd2f7177030881ab1b92c7e24ae5464c71a0f1f89daecaf52b30"
    valid: "93bbbf5c6febdc9bc6e5b5bfab636f4dc0685ab2896d24b23dd267794c3bfcf6"
    test: "f9ffa6b74b27dc03bee3203d157ee31079e80b13be40d0c0093d635c25aed523"
msnbc:
  n_items: 17
  mean_size: 2.83
  largest: 17
  n_subsets: {train: 291326, valid: 38843, test: 58265}
  sha256:
    train: "92b1f4ed42ef87dafd6fe57c2e5c3b3dbc565157d2bc994a9b423898cd656e5e"
    valid: "b937466c3e09b956b271438b2ff45ca4dc8b91890c9de6d02e486b0e22bf4e27"
    test: "60ff71cc017cfde0bd84f0cd383ccd29065f5c06a64404b77d28c4b26aa1aca5"
kdd:
  n_items: 64
  mean_size: 0.52
  largest: 50
  n_subsets: {train: 180092, valid: 19907, test: 34955}
  sha256:
    train: "8d26e8e5baf164df3315bf33861e53052457200a9a57834eae027d84c6e28c12"
    valid: "582aae9cf84785758869328d44295428395c53e5a091855ca0bf141a53c70765"
    test: "5cc76212353d13ffc98574c29c14b4b7b7363081acc3a76214e5ff2a5baa79b2"
plants:
  n_items: 69
  mean_size: 12.41
  largest: 68
  n_subsets: {train: 17412, valid: 2321, test: 3482}
  sha256:
    train: "1fb1219ff94068d12a563f9e81f8889a1885f41e867884cff608669300c6848f"
    valid: "47834ed318b2d74f48e4b083226ef47fd446d41986012ceae19d230574821b34"
    test: "95f53c033cd1d86467aec2610dc5bfe014534206c2da4919f73bcab246ab8755"
baudio:
  n_items: 100
  mean_size: 19.83
  largest: 92
  n_subsets: {train: 15000, valid: 2000, test: 3000}
  sha256:
    train: "b1ec73f4aa9d4ce48b465ded865cc3d22b3f68cf6258f9e15fbef8902138add1"
    valid: "7164d8a4943f74953f0e982002d84693fdf483e17f69e7407dc939c5ce5622fe"
    test: "1474f3206f1f35e099803a0f40b0cd209bdc8d787825095ef6cb23fd87ed0d05"
jester:
  n_items: 100
  mean_size: 60.99
  largest: 100
  n_subsets: {train: 9000, valid: 1000, test: 4116}
  sha256:
    train: "dd93578c3359d5b234bb278bf0901c5215d83b910f7d51d7c91951a0a4c244cd"
    valid: "91df833941e189265345898d3f63211560c2456df599f34beee8e95381ee7524"
    test: "346044fb561cf18f284f7e9d5896178b03048991b6ebb6f7482885fccbc16082"
bnetflix:
  n_items: 100
  mean_size: 54.11
  largest: 100
  n_subsets: {train: 15000, valid: 2000, test: 3000}
  sha256:
    train: "73c87cf0635ec734cc0726a5c644b904ff33e81ea51f1049db0e77b787ebad7c"
    valid: "7f0a3e597c6f305f707f9ecd2b2aa523c576cdb17fdc5d902fc832ebea5163de"
    test: "af73990782fd2f146d96059855c4f3bbb6a7a7caefc417ff620a3ed1415a2395"
accidents:
  n_items: 111
  mean_size: 32.31
  largest: 42
  n_subsets: {train: 12758, valid: 1700, test: 2551}
  sha256:
    train: "a76648cf00772c275b4277b21d858e235e3c6d3c5ef30beeb4958189b6bed21c"
    valid: "fd3a80a0f411f157cf3772a057d26980bb166cb89b10cafb818a53f1ec30d46d"
    test: "df3f1b6c035bf3e306a7d7127320e479d2546ce14a5d6d3043e6be0925b8b414"
tretail:
  n_items: 135
  mean_size: 3.21
  largest: 16
  n_subsets: {train: 22041, valid: 2938, test: 4408}
  sha256:
    train: "f85cbbde32672c029ff3c53b44e81bb29a6843cb50f962d2ae0b7326da9d7df0"
    valid: "69024b394252f491a518ca93e164029fdae7d8c8eae7105739e8ab517b62e418"
    test: "474ffe4b10b213c0539a95d070955c35f042eb80d5a6198f7fca849cae28b378"
pumsb_star:
  n_items: 163
  mean_size: 44.08
  largest: 53
  n_subsets: {train: 12262, valid: 1635, test: 2452}
  sha256:
    train: "27e610b5f9f507f94ebf8a227f8b96cc59d7eed51e06ee5d2fe8353afbc1524c"
    valid: "6a491d1ea64eb0249dddd168fdddeef88aa21001a933eb7309603b6466187af8"
    test: "b2da195314ac17f9d8d171743c5f98a28ea9583332a52d34aa228ff2e11aa8e7"
dna:
  n_items: 180
  mean_size: 45.62
  largest: 60
  n_subsets: {train: 1600, valid: 400, test: 1186}
  sha256:
    train: "bb8de0ca4b6ad9b610036b7a302962ebecd4b504354b14c02c7d0bee48d207d9"
    valid: "4b0fc89cda5eaf5c75926e281afb6af99de194a546070d5b81b524ba251f4f3f"
    test: "fec3ae7b26804020a9c43c99828441c5e08bb76b23719368a74ad2b09af99100"
kosarek:
  n_items: 190
  mean_size: 3.84
  largest: 128
  n_subsets: {train: 33375, valid: 4450, test: 6675}
  sha256:
    train: "31ca93de99cf823c22fb207a81043834c887e52b71d86c586a4939be16a2206a"
    valid: "5a4a5edc60b9c30a76b44fdc2978e976fec49c1544e850fe72a73ee60f760aa4"
    test: "c54cb99ae56399e26005daba5d56d92d215f73fbb46ce75b9a919690b2990225"
msweb:
  n_items: 294
  mean_size: 3.02
  largest: 35
  n_subsets: {train: 29441, valid: 3270, test: 5000}
  sha256:
    train: "dc70b036c0af1822f39e12d4bfdb9a67dcfa23da40fbae4dbd7f83becf0b7a5b"
    valid: "a317cd9261dfa29982f0b8663943292773f6c31220d06071e9165c7c9eca13f5"
    test: "a4f071037f0734618695bc8428e8d8ffefc03e52ff97f37e17c928fc964819ff"
book:
  n_items: 500
  mean_size: 8.23
  largest: 465
  n_subsets: {train: 8700, valid: 1159, test: 1739}
  sha256:
    train: "e2458d1db3b9f2ad74a4034dee19c72213d20bd246a51750ef728041e130b6a7"
    valid: "a111d7a024f88b062c60431306ad521dec64ec6cc2a2bca10503da647d1f0aaf"
    test: "94e7ec33fe7a84b4a92f248d8f0c0e35143f3cd56f5a609f4311c38218e420b9"
tmovie:
  n_items: 500
  mean_size: 29.22
  largest: 371
  n_subsets: {train: 4524, valid: 1002, test: 591}
  sha256:
    train: "f76927e1b763487af99baa07e8de8e4641595cbdd57eb2ccddfff2ce5c33cb59"
    valid: "5162bf6ba0cd3d94d5107a48f7a3be4c6f0ca2cc99ef9a2273fa5bb1787cf257"
    test: "805e27d91fb2bff00d0183a3e941721bf93050efdd45b77ffd79d4bb906168d6"
cwebkb:
  n_items: 839
  mean_size: 53.06
  largest: 633
  n_subsets: {train: 2803, valid: 558, test: 838}
  sha256:
    train: "d5c73fba414b6bfeb483781fa353220e5b94456e3c661aa14cc8094a35aaca55"
    valid: "1ab1f1abe7b20a4d78009eaaf64a78f5798a82a7823b8b3368abca4c16398a9e"
    test: "d84dddffec11d4dc80f90afa3160fe8d54311de8a368383708123087f39f8ac4"
cr52:
  n_items: 889
  mean_size: 32.84
  largest: 192
  n_subsets: {train: 6532, valid: 1028, test: 1540}
  sha256:
    train: "fa334e35e419301883463bb42043f54d814d1865d90dd92eef09f997efab8095"
    valid: "9dbb0c6537b4ba3ee5316425dadf4b9e29c36b74e4ccfef28728f2d33a5c0e96"
    test: "758a2ec314962c902dcc57562b92d98317b1f662b8eb1e529a0aa3b67a20c5d4"
c20ng:
  n_items: 910
  mean_size: 44.98
  largest: 527
  n_subsets: {train: 11293, valid: 3764, test: 3764}
  sha256:
    train: "918fef27a3a6d382f1af3713a81a8465c63d56339a26e183d22b682b18ef8dd3"
    valid: "be357eab542b402197548801af1511e51f6435f29c069f39e09ca5763db03bef"
    test: "534d7675128740ea820e9ce2be84ed0f52e670b8224ce9c83a4a22492e60ec8c"
bbc:
  n_items: 1058
  mean_size: 81.62
  largest: 425
  n_subsets: {train: 1670, valid: 225, test: 330}
  sha256:
    train: "a6f0ba467ebf502ba3b37caa1f20e43ff82664dcd580be92010106cf80fb0db1"
    valid: "f6a37bd58cdb6745725628be19dfd3b9b795082faa8ca771b8f27dbf4a5ff46d"
    test: "7116fce92a1f3d610cee673a974c8c9895957ee07ce6f086b431ee296aa7734a"
ad:
  n_items: 1556
  mean_size: 12.84
  largest: 70
  n_subsets: {train: 2461, valid: 327, test: 491}
  sha256:
    train: "045d428f4d16f11adc165c0bd6e3d148236890385fd2c1283678d4eb12a88fd6"
    valid: "409f039d6d4c859b5b00a45407560cf634321556390e39d9cd481f4cb69401d4"
    test: "230c3d09c21b36144185c04cb89d3b21090670561778f766721165bb7d9cca97"
amzn_apparel:
  n_items: 100
  mean_size: 2.33
  largest: 21
  n_subsets: {train: 10479, valid: 1497, test: 2994}
  sha256:
    train: "68c2909220e6b7484717f8d00cbba86b039d99340047213b5990c25513484757"
    valid: "faf4634b2b101b1ca53b25332a97efa79ac978dc7b73dc245f6266d89fcec10f"
    test: "6f9c9523a52c4f86245b4d76a9d4d8c185c2925a102f5300fa06c0060e77eac3"
amzn_bath:
  n_items: 100
  mean_size: 1.88
  largest: 11
  n_subsets: {train: 10179, valid: 1454, test: 2909}
  sha256:
    train: "a3046c4b0509749b6b5ee9f41d30ef387304a356c821d8c271cb0bd69483d2fd"
    valid: "37cdbd7b0b225daccf4d779e2e33792f40ea9bb5e382243acef185af7a84bd3a"
    test: "a2a0be80656f9c7770b6f82f9a64122ebd3e9b786eb35e34e4be04a982ecfcdf"
amzn_bedding:
  n_items: 100
  mean_size: 2.06
  largest: 12
  n_subsets: {train: 11459, valid: 1637, test: 3274}
  sha256:
    train: "cfa868fa2f4f7fbe57a1a6da591b621756b7a1895ca812fefd6fe76f293c72f8"
    valid: "8f6e3a3931524b917f9ec41799e8bc421aaaee8360b0b72af6df4ce9a7af724d"
    test: "512329c48b9fa011a3dc7f3f0c7e5ba4b85ce0ceddafe0edb249a47b9a6df6ad"
amzn_carseats:
  n_items: 34
  mean_size: 1.36
  largest: 6
  n_subsets: {train: 5296, valid: 756, test: 1514}
  sha256:
    train: "ec39c045f82567a835a61c59ccb0b99009ad0e283aefc7aac9805c99e33d8fc2"
    valid: "063227ab290b67cabe4b9fdfec3c5ed9012c646a27c1af7ab4a70620c30a86da"
    test: "7de680771154907a4c10f4e44ffd5e8091fed2aa003be901f929053d140f2317"
amzn_decor:
  n_items: 9
  mean_size: 1.04
  largest: 3
  n_subsets: {train: 1197, valid: 171, test: 342}
  sha256:
    train: "6093bb6ade4c4d41cba22d8063e676b4e6d51326711684131437632d336671c9"
    valid: "a3c59810453f27b95a16d9af8bf8ae94ea59e5b631710407fff870fbabb70792"
    test: "349e18647ff319bafc7d0c949cdd030924e30e14a5abb45ecef99127c0a96fcf"
amzn_diaper:
  n_items: 100
  mean_size: 2.41
  largest: 13
  n_subsets: {train: 11731, valid: 1676, test: 3352}
  sha256:
    train: "d9850153c8e5bac574fcdccc2000588dabaf3d5878b54ad2062d4e8c4dfb8f70"
    valid: "3f8546ff0d5ea2ba57d23dbe332c9303fff1d5298303d1da670154ee27e331dd"
    test: "3ff36771235581641cc3746608dd08c8e3e01e30c5f9e429e11b964f13d6f45d"
amzn_feeding:
  n_items: 100
  mean_size: 2.82
  largest: 23
  n_subsets: {train: 13300, valid: 1900, test: 3801}
  sha256:
    train: "7ed47a024001ed859126dca56d8664e7b6a0be957d1c74de8ff1982f443b5530"
    valid: "8f977c5999ca4babc47077c13ef67254fbaeab9a603b70e21e3b0acc82a5549c"
    test: "7b36ec9e9059c23af044699fd81a27f44d184365ee65943594c27e0cee472ed2"
amzn_furniture:
  n_items: 32
  mean_size: 1.27
  largest: 6
  n_subsets: {train: 4965, valid: 709, test: 1419}
  sha256:
    train: "06b8fbc5b276cb558f4dd577d7fc8cc796d4795fd150509f92805ffeb39d6ba0"
    valid: "0f0250f58c4dae43de5b6b508aa74d67008e06625dd2e1ac898dff08c452d83f"
    test: "1d46e08990892bbdf3f4948065c9ab7fddee15a3e6d45f8e007a26b49b31bdd7"
amzn_gear:
  n_items: 100
  mean_size: 1.99
  largest: 10
  n_subsets: {train: 11776, valid: 1682, test: 3365}
  sha256:
    train: "8e41e1e5610ee3589bd3232bf6da536f66fadd58600c08aa997c65e12a15795c"
    valid: "06f7fcab200eef7257ba696c1af631f4ea8e9e05b8450a2958807b51ccd92167"
    test: "7a61103cb13016ecd4f42f630450281a742682b0378eb4ae9acb23c310490ccd"
amzn_gifts:
  n_items: 16
  mean_size: 1.19
  largest: 5
  n_subsets: {train: 2777, valid: 397, test: 794}
  sha256:
    train: "403f4a224f8977f8462a5146624e23ac0e4b625a780bc880b9c6c37f704a42f9"
    valid: "81265b995edcaee9aad4e9f58498aaa6d9da6f8018aa730e3f87cfc3dc3c3e98"
    test: "74557dd8fcecc81726e8ed4d2a24f0a6ee036cec02e1d613d401efffa64e0bc2"
amzn_health:
  n_items: 62
  mean_size: 1.83
  largest: 9
  n_subsets: {train: 9839, valid: 1406, test: 2812}
  sha256:
    train: "733ace46dd0a22687c1d37289f662e29ad801d63fc9d2b0a350ce13ffc42c0cf"
    valid: "722424e053e2422799e8980d46d17362a6bcfd2dddf0b9d1383137485e63a7e7"
    test: "3eba766a714bc451bcc1e95c2fb0e1e54ad1fe15eb0f9c890cc20a8f1f2cd7b8"
amzn_media:
  n_items: 58
  mean_size: 2.09
  largest: 19
  n_subsets: {train: 4132, valid: 591, test: 1181}
  sha256:
    train: "c610738976e6df495461b6ca7f01373cf7a07234e3b1cb067afda01bfdb7c02e"
    valid: "bc0c3d0cd443db7c936bbb3706400d00558a2071501d1b64fa4cc1f62b0cc1e8"
    test: "1563f9b0cbf120f05cd5d4cb6faab71822234106a50f3633a1fa55bba87b6665"
amzn_moms:
  n_items: 16
  mean_size: 1.21
  largest: 5
  n_subsets: {train: 3453, valid: 493, test: 987}
  sha256:
    train: "25ac9a97f1946c416867462d097c4e2def7a8a8f125bb35c832e0f16af8346d9"
    valid: "4ba078c4f54b9b3dbdb4adc42d3a35ca9ae68a6e6dd7833764d6bdd7b37d3784"
    test: "e3d19409d3c7b3815ebb5daf564aefe2b9c52a700796f9094484a346113315b0"
amzn_pottytrain:
  n_items: 2
  mean_size: 1.00
  largest: 1
  n_subsets: {train: 249, valid: 35, test: 72}
  sha256:
    train: "93a60f8a2a2c997f5f74b6de973fa51de0d80d24b5fdc289ef690953d3422bf6"
    valid: "2c6625c6ac39ca8d8288e64401f472024cdb339786c1a01dc1e4bb616cb2c9ba"
    test: "b7d5683c780229025f923a233770f2ce6d4ee2d826e47ad8818a55a84e9edb85"
amzn_safety:
  n_items: 36
  mean_size: 1.22
  largest: 5
  n_subsets: {train: 6224, valid: 889, test: 1779}
  sha256:
    train: "cde44c5f2d2efd64346441074c1d8bd580be4267a5d3f5c18179110c060859e0"
    valid: "50d55f2146673a99199ca20df0969daa3a287d7ac7c6c26eb6aa7e2342a8e8ad"
    test: "ad0229d8df2a4ede2a85fe9cc47d2e00b779a2f75056562765c2154ef26b61da"
amzn_strollers:
  n_items: 40
  mean_size: 1.41
  largest: 7
  n_subsets: {train: 5175, valid: 739, test: 1479}
  sha256:
    train: "8f8c6218357aa74f87308d5fccbba1965b574a3bf6805f8bb4cc607e25b3c22f"
    valid: "88197325ce44e076ebaabd37ade735fbcd78ce7bd8579cc7190ac84665cce637"
    test: "e26bd344a5f7edbceda48bc2662ce1e8b6a485bc6134b20f7ce6557d13525a20"
amzn_toys:
  n_items: 62
  mean_size: 1.96
  largest: 14
  n_subsets: {train: 7051, valid: 1007, test: 2015}
  sha256:
    train: "77f1e6a5f2876d7e95b17522cc286289d4f28b50d0251534a701eac69102dda9"
    valid: "2ba8f274ccf2263d377951084a4e502d9b0d6d7dc978df1e3c9a063cbb0dc8d7"
    test: "404be19ac67e7f1b96fbb81cff39547a0f91d16f8bd82f344f69499835658b4d"
